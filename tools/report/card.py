"""A bundle's card as HTML that refers to nothing outside the page."""

import base64
from pathlib import Path
from typing import Any

from markdown_it import MarkdownIt
from markupsafe import Markup

from ...dsp.base.errors import InputError
from ...models.bundle.card_sections import CARD_FILE, without_accuracy
from ...models.bundle.load import Bundle

_PICTURES = {"png": "image/png", "jpg": "image/jpeg", "jpeg": "image/jpeg"}


def card_html(bundle: Bundle, with_accuracy: bool = True) -> Markup | None:
    """Raw HTML stays text, links lose their target, and only pictures in the bundle's own folder are embedded."""
    files = {path.name: path for path in bundle.folder.iterdir() if path.is_file() and not path.is_symlink()}
    if CARD_FILE not in files:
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
    text = _read(files[CARD_FILE]).decode("utf-8-sig", "replace")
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
