"""`eegscreen people`: lists, shows, corrects and erases the people in a state folder."""

import json
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...dsp.base.errors import InputError
from . import _options as options

if TYPE_CHECKING:
    from ..api.state_folder import StateFolder

command = typer.Typer(
    help="""List, correct or erase the stored participants.

    `eegscreen run` stores each participant under their code in its state folder, and each of their recording sessions
    is called a visit. These commands show and correct that data. You can use them while the daemon is running.

    \b
    Examples:
      eegscreen people list --state-dir state
      eegscreen people show P-001 --state-dir state
    """,
    no_args_is_help=True,
    rich_markup_mode=None,
)

Code = Annotated[str, typer.Argument(metavar="CODE", help="This is the code of the person.")]


def folder_from(state_dir: Path | None, config: Path | None) -> "StateFolder":
    """Return the state folder that the flags name."""
    from ..api.state_folder import StateFolder

    return StateFolder(options.state_folder_from(state_dir, config))


def print_lines(lines: Iterable[str], value: object, as_json: bool) -> None:
    """Print a value as JSON, or else the lines that put it in words, with nothing in them that a terminal would obey."""
    from ...daemon.sources.streams import printable

    print(json.dumps(value) if as_json else "\n".join(map(printable, lines)))


@command.command("list")
def list_people(
    search: Annotated[
        str,
        typer.Argument(
            metavar="[WORDS]",
            help="List only the people whose code contains these words, or who have this label.",
            show_default=False,
        ),
    ] = "",
    state_dir: options.StateDir = None,
    config: options.StateConfig = None,
    as_json: options.PrintJson = False,
) -> None:
    """List the people who are stored.

    This command prints a table with each person's code, their details and the number of their visits.

    \b
    Examples:
      eegscreen people list --state-dir state
      eegscreen people list control --state-dir state
    """
    from ..results.person_text import people_lines

    people = folder_from(state_dir, config).people(search)
    print_lines(people_lines(people), people, as_json)


@command.command()
def show(
    code: Code,
    state_dir: options.StateDir = None,
    config: options.StateConfig = None,
    as_json: options.PrintJson = False,
) -> None:
    """Show one person's visits and results.

    This command prints the person's details, and the verdicts and band powers of each visit. It also says whether the
    change between visits is larger than the usual difference between repeated recordings.

    \b
    Example:
      eegscreen people show P-001 --state-dir state
    """
    from ..results.person_text import person_lines

    person = folder_from(state_dir, config).person(code)
    print_lines(person_lines(person), person, as_json)


@command.command("set")
def set_details(
    code: Code,
    label: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Set the person's group. Give control, adhd, autism, depression, case or a label that is already in use.",
        ),
    ] = None,
    age: Annotated[
        str | None, typer.Option(metavar="YEARS", help="Set the person's age at their latest visit.")
    ] = None,
    sex: Annotated[
        str | None, typer.Option(metavar="F|M|O", help="Set the person's sex to female (F), male (M) or other (O).")
    ] = None,
    notes: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Set the notes about the person, as free text.")
    ] = None,
    new_label: Annotated[
        bool,
        typer.Option(
            "--new-label",
            help="Allow a label that is not in use yet. In training, every label other than `control` counts as a case.",
        ),
    ] = False,
    reason: options.Reason = None,
    state_dir: options.StateDir = None,
    config: options.StateConfig = None,
    as_json: options.PrintJson = False,
) -> None:
    """Set a person's details, or add a new person.

    The label applies to all of the person's visits. To clear a detail, give an empty value, as in --notes "". The
    command prints what it has changed.

    \b
    Example:
      eegscreen people set P-001 --label control --age 9 --state-dir state
    """
    folder = folder_from(state_dir, config)
    outcome = folder.set(code, label=label, age=age, sex=sex, notes=notes, new_label=new_label, reason=reason)
    options.print_outcome(outcome, as_json)


@command.command()
def rename(
    old: Annotated[str, typer.Argument(metavar="OLD", help="This is the code of the person.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="This is the new code, which nobody else may have.")],
    reason: options.Reason = None,
    state_dir: options.StateDir = None,
    config: options.StateConfig = None,
    as_json: options.PrintJson = False,
) -> None:
    """Change a person's code.

    The code is changed in all of the person's stored results and in the manifest of the recordings. The command prints
    what it has changed.

    \b
    Example:
      eegscreen people rename P-01 P-001 --state-dir state
    """
    options.print_outcome(folder_from(state_dir, config).rename(old, new, reason=reason), as_json)


@command.command()
def erase(
    code: Code,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask for a confirmation.")] = False,
    reason: Annotated[
        str,
        typer.Option(
            metavar="withdrawn|mistake|expired",
            help="Record this reason in the log of changes. Free text is not allowed, because it could identify the "
            "person.",
            show_default=False,
        ),
    ] = "unstated",
    model: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="DIR",
            help="Also check whether the model in this folder was made with the person's recordings. You can repeat "
            "the option.",
        ),
    ] = None,
    state_dir: options.StateDir = None,
    config: options.StateConfig = None,
    as_json: options.PrintJson = False,
) -> None:
    """Erase a person with all their visits and recordings.

    This cannot be undone, so the command asks you to type the code first. It prints what was erased, which models have
    to be trained or adapted again, and which copies you have to delete yourself.

    \b
    Example:
      eegscreen people erase P-001 --reason withdrawn --state-dir state
    """
    folder = folder_from(state_dir, config)
    if not yes:
        _confirm(folder.person(code))
    outcome = folder.erase(code, reason=reason, models=model or ())  # type: ignore[arg-type]
    print_lines([outcome["text"], *outcome["warnings"]], outcome, as_json)
    if not outcome["complete"]:
        raise InputError(
            "The erasure is not complete. Fix the problem that is described above, and then run `eegscreen people "
            "list` to finish it."
        )


@command.command()
def log(
    state_dir: options.StateDir = None, config: options.StateConfig = None, as_json: options.PrintJson = False
) -> None:
    """Show the log of changes to the stored data.

    This command prints the time of each correction, what was changed and the reason that was given. The newest change
    comes first.

    \b
    Example:
      eegscreen people log --state-dir state
    """
    from ..results.person_text import change_lines

    changes = folder_from(state_dir, config).changes()
    print_lines(list(change_lines(changes)) or ["Nothing has been changed."], changes, as_json)


def _confirm(person: Mapping[str, Any]) -> None:
    from ...daemon.sources.streams import printable
    from ...models.text.wording import counted

    question = f"This erases {person['code']} with {counted(len(person['visits']), 'visit')}, and cannot be undone."
    print(f"{printable(question)} Type the code to go on: ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip() != person["code"]:
        raise InputError("Nothing was erased. Confirm by typing the code, or add --yes.")
