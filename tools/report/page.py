"""From a report's content to its page, and the page to disk."""

import base64
import os
import tempfile
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markdown_it import MarkdownIt
from markupsafe import Markup

from ...daemon.messages import NOTICE
from ...daemon.text.state_text import reason_in_words
from ...daemon.text.verdict_text import WORDS, short_of_certain
from ...dsp.base.errors import InputError
from ...dsp.channels.conditions import condition_in_words
from ...dsp.electrodes.faults import FAULTS
from ...dsp.person.tracker import TENSE
from ...models.bundle.accuracy import CARD_FILE, read_card, without_accuracy
from ...models.bundle.load import Bundle
from ...models.modalities import signal_kind
from ...models.text.wording import duration
from ..results.times import local_time
from .content import Report
from .figures import charts, scalp
from .figures.style import styled
from .prevalence import chance, outcomes, percent
from .reactivity import FEWEST_SECONDS

_PICTURES = {"png": "image/png", "jpg": "image/jpeg", "jpeg": "image/jpeg"}


def render(report: Report, subject: str | None, prevalence: float) -> str:
    """Return a report as one self-contained HTML page.

    Args:
        report: The content.
        subject: Whom the page names. With None, it is the screening's own subject.
        prevalence: The share of cases among those screened, from 0 to 1, which the page's chances assume.
    """
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(percent=percent, number=_number, moment=local_time, duration=duration)
    templates.filters.update(probability=short_of_certain, css_text=_css_text)
    templates.filters.update(condition=condition_in_words, reason=reason_in_words)
    with styled():
        return templates.get_template("page.html").render(
            report=report,
            title=signal_kind(report.modality).title,
            findings=report.findings,
            digest=report.digest,
            subject=subject or report.digest.subject,
            prevalence=prevalence,
            stated=f"{100 * prevalence:g}%",
            notice=NOTICE,
            made=datetime.now(UTC).isoformat(),
            version=version("eegscreen"),
            charts=charts,
            scalp=scalp,
            chance=chance,
            outcomes=outcomes,
            words=WORDS,
            faults=FAULTS,
            tense=TENSE,
            fewest_seconds=FEWEST_SECONDS,
            card_html=card_html,
        )


def check_destination(out: Path, source: Path) -> None:
    """Raise `InputError` unless `out` can take the report on `source`.

    The name has to end in .html or .htm, so a report can never overwrite part of a recording, or a database.
    """
    if os.path.exists(out) and os.path.exists(source) and out.samefile(source):  # noqa: PTH110 (never raises)
        raise InputError(f"{out} is the recording itself. Give --out another name.")
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is an HTML page. End the name {out.name} with .html.")
    if not os.path.isdir(out.parent):  # noqa: PTH112 (never raises)
        raise InputError(f"The folder {out.parent} does not exist. Create it, or give --out a path in another folder.")


def write(page: str, out: Path) -> None:
    """Write the page atomically, for this user only to read. A symbolic link at `out` is replaced, not followed."""
    try:
        with tempfile.TemporaryDirectory(dir=out.parent, prefix=".report-") as folder:
            draft = Path(folder, "page")
            draft.touch(0o600)
            draft.write_text(page, encoding="utf-8", errors="replace")
            draft.replace(out)
    except OSError as error:
        raise InputError(f"{out} cannot be written ({error.strerror}). Give --out another path.") from None


def _number(value: float | None, form: str = ".2f", unit: str = "") -> str:
    return "–" if value is None else f"{value:{form}}\N{NO-BREAK SPACE}{unit}".strip().replace("-", "−")


def _css_text(text: str) -> Markup:
    """Return a text for a string in a style sheet. Whatever could end the string or the sheet is escaped."""
    return Markup("".join(each if each.isalnum() or each in " ." else f"\\{ord(each):06x} " for each in text))


def card_html(bundle: Bundle, with_accuracy: bool = True) -> Markup | None:
    """Return a bundle's model card as safe HTML, or None if it has no card of its own.

    Raw HTML stays text, links lose their target, and only pictures in the bundle's own folder are embedded.

    Args:
        bundle: The model.
        with_accuracy: Keep the card's tables of accuracy. They do not hold for an unfamiliar signal.
    """
    files = {path.name: path for path in bundle.folder.iterdir() if path.is_file() and not path.is_symlink()}
    if CARD_FILE not in files or not (text := read_card(files[CARD_FILE], bundle.version)):
        return None

    def image(_renderer: object, tokens: Any, index: int, *_: object) -> str:
        name, alt = str(tokens[index].attrGet("src")).removeprefix("./"), tokens[index].content
        kind = _PICTURES.get(name.rpartition(".")[2].lower())
        if not kind or name not in files:
            return str(Markup("[{}]").format(alt))
        data = base64.b64encode(_read(files[name])).decode()
        return str(Markup('<img src="data:{};base64,{}" alt="{}">').format(kind, data, alt))

    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    markdown.add_render_rule("image", image)
    for rule in ("link_open", "link_close"):
        markdown.add_render_rule(rule, lambda *_: "")
    tokens = markdown.parse(text if with_accuracy else without_accuracy(text))
    if tokens and tokens[0].tag == "h1":
        tokens = tokens[3:]  # the page gives the title
    for token in tokens:
        if token.type in ("heading_open", "heading_close"):
            token.tag = f"h{min(6, max(3, int(token.tag[1]) + 1))}"
    return Markup(markdown.renderer.render(tokens, markdown.options, {}))


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Copy the bundle again.") from None
