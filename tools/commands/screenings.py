"""`eegscreen screenings`: moves, discards, restores and scores again the screenings in a state folder."""

import sys
from typing import Annotated

import typer

from . import _options as options
from .people import folder_from, print_lines

command = typer.Typer(
    help="Move, discard, restore or score again stored screenings.", no_args_is_help=True, rich_markup_mode=None
)

Screening = Annotated[str, typer.Argument(metavar="ID", help="The screening's id. Its beginning will do.")]


@command.command()
def move(
    screening: Screening,
    code: Annotated[str, typer.Argument(metavar="CODE", help="The code of the person whose it is.")],
    reason: options.Reason = None,
    state_dir: options.StateDir = None,
    config: options.StateConfig = None,
    as_json: options.PrintJson = False,
) -> None:
    """Give a screening to another person."""
    options.print_outcome(folder_from(state_dir, config).move(screening, code, reason=reason), as_json)


@command.command()
def discard(
    screening: Screening,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. It is shown beside the screening.")],
    state_dir: options.StateDir = None,
    config: options.StateConfig = None,
    as_json: options.PrintJson = False,
) -> None:
    """Leave a screening out of the manifest, the exports and the comparisons. Nothing is deleted."""
    options.print_outcome(folder_from(state_dir, config).discard(screening, reason), as_json)


@command.command()
def restore(
    screening: Screening,
    reason: options.Reason = None,
    state_dir: options.StateDir = None,
    config: options.StateConfig = None,
    as_json: options.PrintJson = False,
) -> None:
    """Undo a discard, or list a screening in the manifest as the database has it."""
    options.print_outcome(folder_from(state_dir, config).restore(screening, reason=reason), as_json)


@command.command()
def rescore(
    model: options.Model,
    subject: Annotated[str | None, typer.Option(metavar="CODE", help="Only this person.")] = None,
    screening: Annotated[str | None, typer.Option(metavar="ID", help="Only this screening.")] = None,
    allow_unfamiliar: options.AllowUnfamiliar = False,
    reason: options.Reason = None,
    state_dir: options.StateDir = None,
    config: options.StateConfig = None,
    as_json: options.PrintJson = False,
) -> None:
    """Score the stored recordings with a model, and keep its results beside the earlier ones."""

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
    """List the screenings that belong to nobody."""
    from ..results.person_text import visit_lines

    visits = folder_from(state_dir, config).without_a_code()
    print_lines(
        [line for visit in visits for line in visit_lines(visit)] or ["Every screening has a code."], visits, as_json
    )
