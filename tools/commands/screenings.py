"""`eegscreen screenings`: moves, discards, restores and scores again the screenings in a state folder."""

import sys
from typing import Annotated

import typer

from . import _options as options
from .people import folder_from, print_lines

command = typer.Typer(
    help="""Correct stored screenings, or score them again.

    A screening is the analysis of one person's recording session. These commands change the screenings that `eegscreen
    run` has stored in its state folder. To find the id of a screening, use `eegscreen people show` or `eegscreen
    export`.

    \b
    Examples:
      eegscreen screenings move 3f2a9c P-002 --state-dir state
      eegscreen screenings rescore --model my-model --state-dir state
    """,
    no_args_is_help=True,
    rich_markup_mode=None,
)

Screening = Annotated[
    str, typer.Argument(metavar="ID", help="This is the id of the screening. The first few characters are enough.")
]


@command.command()
def move(
    screening: Screening,
    code: Annotated[
        str, typer.Argument(metavar="CODE", help="This is the code of the person to whom the screening really belongs.")
    ],
    reason: options.Reason = None,
    state_dir: options.StateDir = None,
    config: options.StateConfig = None,
    as_json: options.PrintJson = False,
) -> None:
    """Move a screening to another person.

    Use this command when a screening was stored under the wrong code. If nobody has the code that you give, a new
    person is added. The command prints what it has changed.

    \b
    Example:
      eegscreen screenings move 3f2a9c P-002 --state-dir state
    """
    options.print_outcome(folder_from(state_dir, config).move(screening, code, reason=reason), as_json)


@command.command()
def discard(
    screening: Screening,
    reason: Annotated[
        str,
        typer.Option(
            metavar="TEXT", help="Say why the screening is discarded. The reason is shown beside the screening."
        ),
    ],
    state_dir: options.StateDir = None,
    config: options.StateConfig = None,
    as_json: options.PrintJson = False,
) -> None:
    """Exclude a screening without deleting it.

    A discarded screening is left out of training, of exports and of the comparisons between visits. You can undo this
    with `eegscreen screenings restore`. The command prints what it has changed.

    \b
    Example:
      eegscreen screenings discard 3f2a9c --reason "fell asleep"
    """
    options.print_outcome(folder_from(state_dir, config).discard(screening, reason), as_json)


@command.command()
def restore(
    screening: Screening,
    reason: options.Reason = None,
    state_dir: options.StateDir = None,
    config: options.StateConfig = None,
    as_json: options.PrintJson = False,
) -> None:
    """Bring back a screening that was discarded.

    This command also repairs the screening's row in the manifest of the recordings, if that row is missing or differs
    from the person's stored details. It prints what it has changed.

    \b
    Example:
      eegscreen screenings restore 3f2a9c --state-dir state
    """
    options.print_outcome(folder_from(state_dir, config).restore(screening, reason=reason), as_json)


@command.command()
def rescore(
    model: options.Model,
    subject: Annotated[
        str | None, typer.Option(metavar="CODE", help="Score only the recordings of the person with this code.")
    ] = None,
    screening: Annotated[str | None, typer.Option(metavar="ID", help="Score only the screening with this id.")] = None,
    allow_unfamiliar: options.AllowUnfamiliar = False,
    reason: options.Reason = None,
    state_dir: options.StateDir = None,
    config: options.StateConfig = None,
    as_json: options.PrintJson = False,
) -> None:
    """Score the stored recordings with another model.

    Use this command after you have trained or adapted a model. It works on the recordings that `eegscreen run --record`
    saved, and stores the new results beside the earlier ones. It prints how many recordings were scored.

    \b
    Example:
      eegscreen screenings rescore --model my-model --state-dir state
    """

    def show_progress(done: int, total: int) -> None:
        if total and (sys.stderr.isatty() or done % max(1, total // 10) == 0):
            print(
                f"Recordings: {done} of {total}",
                end="\r" if sys.stderr.isatty() and done < total else "\n",
                file=sys.stderr,
            )

    outcome = folder_from(state_dir, config).rescore(
        model,
        code=subject,
        screening=screening,
        allow_unfamiliar=allow_unfamiliar,
        reason=reason,
        on_progress=show_progress,
    )
    options.print_outcome(outcome, as_json)


@command.command("without-code")
def without_code(
    state_dir: options.StateDir = None, config: options.StateConfig = None, as_json: options.PrintJson = False
) -> None:
    """List the screenings that have no participant code.

    This command prints the id, the time and the verdicts of each one. You can then assign it to a person with
    `eegscreen screenings move`.

    \b
    Example:
      eegscreen screenings without-code --state-dir state
    """
    from ..results.person_text import visit_lines

    visits = folder_from(state_dir, config).without_a_code()
    print_lines(
        [line for visit in visits for line in visit_lines(visit)] or ["Every screening has a code."], visits, as_json
    )
