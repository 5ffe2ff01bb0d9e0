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
    help="List, show, correct or erase the people in a state folder.", no_args_is_help=True, rich_markup_mode=None
)

Code = Annotated[str, typer.Argument(metavar="CODE", help="The person's code.")]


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
        str, typer.Argument(metavar="[WORDS]", help="Parts of a code, or a label.", show_default=False)
    ] = "",
    state_dir: options.StateDir = None,
    config: options.StateConfig = None,
    as_json: options.PrintJson = False,
) -> None:
    """List the people, with their details and the number of their visits."""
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
    """Show a person's visits, and whether they changed by more than repeats normally differ."""
    from ..results.person_text import person_lines

    person = folder_from(state_dir, config).person(code)
    print_lines(person_lines(person), person, as_json)


@command.command("set")
def set_details(
    code: Code,
    label: Annotated[
        str | None, typer.Option(metavar="NAME", help="control, adhd, autism, depression, case, or one in use.")
    ] = None,
    age: Annotated[str | None, typer.Option(metavar="YEARS", help="The age at their latest visit.")] = None,
    sex: Annotated[str | None, typer.Option(metavar="F|M|O", help="Female, male or other.")] = None,
    notes: Annotated[str | None, typer.Option(metavar="TEXT", help="Free text.")] = None,
    new_label: Annotated[bool, typer.Option("--new-label", help="Allow a label that is not on the list.")] = False,
    reason: options.Reason = None,
    state_dir: options.StateDir = None,
    config: options.StateConfig = None,
    as_json: options.PrintJson = False,
) -> None:
    """Set a person's details, or add a person. An empty value clears a detail."""
    folder = folder_from(state_dir, config)
    outcome = folder.set(code, label=label, age=age, sex=sex, notes=notes, new_label=new_label, reason=reason)
    options.print_outcome(outcome, as_json)


@command.command()
def rename(
    old: Annotated[str, typer.Argument(metavar="OLD", help="The person's code.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="A code that nobody has.")],
    reason: options.Reason = None,
    state_dir: options.StateDir = None,
    config: options.StateConfig = None,
    as_json: options.PrintJson = False,
) -> None:
    """Give a person another code."""
    options.print_outcome(folder_from(state_dir, config).rename(old, new, reason=reason), as_json)


@command.command()
def erase(
    code: Code,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask for a confirmation.")] = False,
    reason: Annotated[
        str, typer.Option(metavar="withdrawn|mistake|expired", help="Why, for the log.", show_default=False)
    ] = "unstated",
    model: Annotated[
        list[Path] | None, typer.Option(metavar="DIR", help="A further bundle to check. Repeatable.")
    ] = None,
    state_dir: options.StateDir = None,
    config: options.StateConfig = None,
    as_json: options.PrintJson = False,
) -> None:
    """Erase a person with all their visits and recordings. This cannot be undone."""
    folder = folder_from(state_dir, config)
    if not yes:
        _confirm(folder.person(code))
    outcome = folder.erase(code, reason=reason, models=model or ())  # type: ignore[arg-type]
    print_lines([outcome["text"], *outcome["warnings"]], outcome, as_json)
    if not outcome["complete"]:
        raise InputError(
            "The erasure is not complete. Remove the cause above, and run `eegscreen people list` to finish it."
        )


@command.command()
def log(
    state_dir: options.StateDir = None, config: options.StateConfig = None, as_json: options.PrintJson = False
) -> None:
    """Show the log of changes, the newest first."""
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
