"""Text files that people edit: detecting their encoding, reading TOML tolerantly, and writing safe CSV cells."""

import codecs
import gzip
import io
import re
import tomllib
import unicodedata
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TextIO, cast

from pydantic import BaseModel

from ...dsp.base.errors import InputError, listing

MAX_LINE = 1 << 20  # characters
MAX_DOCUMENT = 1 << 20  # bytes of a file that is read whole
LEGACY = "cp1252"  # the encoding that is assumed for text that is not Unicode

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Non-breaking and wide spaces become plain ones. Zero-width characters and DOS's end-of-file mark are removed.
_INVISIBLE = dict.fromkeys(map(ord, "\u00a0\u2007\u202f\u3000"), " ") | dict.fromkeys(map(ord, "\ufeff\u200b\x1a"), "")
# A comment or a string in TOML. For a string in double quotes, `path` holds one that ends in a backslash, and `text` any other.
_TOML_STRING = re.compile(
    r"#[^\n]*|'''.*?'''|'[^'\n]*'|"
    r'""".*?"""|"(?P<path>[^"\n]*\\)"(?=[ \t]*(?:[,\]}#\n]|\Z))|"(?P<text>(?:[^"\\\n]|\\.)*)"',
    re.DOTALL,
)
# The keys whose values are paths.
_PATH_KEY = re.compile(r"models?|(.*_)?(dir|file|path|folder|cert|certificate|ca)")
_UNITS = {"v": "V", "mv": "mV", "uv": "uV", "µv": "uV", "μv": "uV", "microvolts": "uV", "arbitrary": "arbitrary"}
# Where a cell may begin: a spreadsheet set to semicolons or tabs splits there, whatever our quotes say.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])|^(?=[\t\r\n])""")
# The apostrophe that keeps a spreadsheet from taking a cell for a formula.
_FORMULA_ESCAPE = re.compile(r"'(?='*\s*[-=+@])")
_SYNONYMS = {"gender": "sex", "age_years": "age", "age_(years)": "age", "subject_id": "subject"}


def _open_bytes(path: Path) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(path)) if path.suffix.lower() == ".gz" else path.open("rb")


@contextmanager
def _gzip_errors_as_input_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(
            f"{path} is damaged, cut short, or not gzipped ({error}). Copy or compress it again."
        ) from None


def encoding_of(path: Path) -> str:
    """Detect a file's encoding from its byte order mark or its content.

    Returns:
        The name of a codec. Text that is not Unicode gets `LEGACY`, which is only a guess for characters beyond ASCII.

    Raises:
        InputError: The file is not text, or is a damaged gzip file.
    """
    with _gzip_errors_as_input_errors(path), _open_bytes(path) as file:
        head = file.read(1 << 16)
        for mark, name in _BYTE_ORDER_MARKS:
            if head.startswith(mark):
                return name
        # UTF-16 without a byte order mark has a zero in every other byte of its ASCII characters.
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
            return "utf-16-be" if even > odd else "utf-16-le"
        if b"\0" in head.rstrip(b"\0"):
            raise InputError(f"{path} is not text. If it is a workbook or a document, save it as CSV or plain text.")
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            decoder.decode(head)
            for _ in range(1 << 9):  # 32 MB, in pieces that stay in the processor's cache
                if not (piece := file.read(1 << 16)):
                    break
                decoder.decode(piece)
        except UnicodeDecodeError:
            return LEGACY
    return "utf-8"


def open_text(path: Path, encoding: str | None = None) -> TextIO:
    """Open a text file with any line ends, unpacking it if it ends in `.gz`. Bytes that cannot be decoded become U+FFFD."""
    encoding = encoding or encoding_of(path)
    return io.TextIOWrapper(_open_bytes(path), encoding, errors="replace")


def lines_of(path: Path, encoding: str | None = None) -> Generator[str, None, None]:
    """Yield the lines of a file of any size, with their line ends. Unusual spaces become plain ones.

    Raises:
        InputError: A line is longer than `MAX_LINE` characters.
    """
    with _gzip_errors_as_input_errors(path), open_text(path, encoding) as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE + 1), ""), 1):
            if len(line) > MAX_LINE:
                raise InputError(
                    f"{path}, line {number} is longer than {MAX_LINE:,} characters. "
                    "Save a table with one row for each sample or recording."
                )
            yield line if line.isascii() and "\x1a" not in line else line.translate(_INVISIBLE)


def check_size(path: Path, limit: int) -> None:
    """Refuse a file of more than `limit` bytes, once unpacked."""
    size = path.stat().st_size
    if path.suffix.lower() == ".gz":
        with _gzip_errors_as_input_errors(path), _open_bytes(path) as file:
            size = file.seek(limit + 1)
    if size > limit:
        raise InputError(f"{path} is larger than {limit >> 20} MB, the limit for such a file. Check the path.")


def read_text(path: Path, limit: int = MAX_DOCUMENT) -> str:
    """Read a whole file of at most `limit` bytes. An OSError is left to the caller, who can say what to do about it."""
    check_size(path, limit)
    with open_text(path) as file:
        return file.read(limit)


def read_toml(path: Path, kind: type[BaseModel]) -> dict[str, Any]:
    """Read a TOML file, tolerating any letter case and the backslashes of Windows paths.

    Args:
        path: The file.
        kind: The settings class that the values are for. Keys and choices are respelled as it spells them, but are not
            validated.

    Raises:
        InputError: The file is not valid TOML.
        OSError: The file cannot be read. The caller can say what to do about that.
    """
    text = read_text(path).translate(_INVISIBLE)
    if encoding_of(path) == LEGACY:
        _refuse_non_ascii_values(path, text)
    try:
        values = tomllib.loads(_TOML_STRING.sub(_keep_backslashes, text))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        hint = ""
        if re.search("[\u2018\u2019\u201c-\u201e]", line):
            hint = ", with straight quotes"
        elif re.search(r"=\s*-?\d+,\d", line):
            hint = ", with a decimal point and no thousands separator"
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line{hint}.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} is not valid TOML: a value is too long or nested too deeply. Correct it.") from None
    schema = kind.model_json_schema()
    return dict(_respell(values, [schema], schema.get("$defs", {}), path))


def find_path(folder: Path, written: str) -> Path:
    """Resolve a path that was typed on any system: backslashes may separate folders, and letter case may differ.

    Args:
        folder: The folder that a relative path starts from.
        written: The path as it was typed.

    Returns:
        The matching file's path. If nothing matches, a path that does not exist.

    Raises:
        InputError: Several files match, and differ only in letter case.
    """
    if _exists(folder / written):
        return folder / written
    plain = Path(written.replace("\\", "/"))
    found = folder
    for part in plain.parts:
        if not _exists(found / part):
            try:
                alike = sorted(other.name for other in found.iterdir() if _caseless(other.name) == _caseless(part))
            except (OSError, ValueError):
                alike = []
            if len(alike) > 1:
                raise InputError(
                    f"'{written}' could be {listing(alike)} in {found}. Write it with the same capital and small "
                    "letters as the file's name."
                )
            if not alike:
                return folder / plain
            part = alike[0]
        found /= part
    return found


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False


def _caseless(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _refuse_non_ascii_values(path: Path, text: str) -> None:
    """In a file that is not Unicode, refuse the strings whose characters depend on the unknown code page."""
    for match in _TOML_STRING.finditer(text):
        if not match[0].startswith("#") and not match[0].replace("µ", "").isascii():
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(f"{path}, line {line}: a value is in an unknown text encoding. Save the file as UTF-8.")


def _keep_backslashes(match: re.Match[str]) -> str:
    """Escape the backslashes of a Windows path in double quotes, so that TOML does not read them as escapes."""
    if match["path"] is None and "\\" not in (match["text"] or ""):
        return match[0]
    body = match["path"] or match["text"]
    before = match.string[max(0, match.start() - 2000) : match.start()]
    keys = re.findall(r"(\w+)\s*=", before)
    rest = re.sub(r'\\\\|\\"|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}', "", body)
    is_path = re.match(r"([A-Za-z]:|\.\.?|~)\\", body) or (keys and _PATH_KEY.fullmatch(keys[-1].lower()))
    return '"' + body.replace("\\", "\\\\") + '"' if is_path and "\\" in rest else match[0]


def _respell(value: Any, nodes: list[Any], definitions: dict[str, Any], path: Path) -> Any:
    """Spell keys and choices as the JSON Schema `nodes` do. Free keys, such as channel labels, keep their case."""
    options = [option for node in nodes for option in _alternatives(node, definitions)]
    if isinstance(value, list):
        items = [option["items"] for option in options if "items" in option]
        return [_respell(item, items, definitions, path) for item in value]
    if isinstance(value, str):
        choices = {str(choice).lower(): choice for option in options for choice in option.get("enum", ())}
        return (_UNITS if "uv" in choices else choices).get(value.strip().lower(), value)
    if not isinstance(value, dict):
        return value
    known = {key: node for option in options for key, node in option.get("properties", {}).items()}
    table = {}
    for written, item in value.items():
        key = written.strip().lower() if written.strip().lower() in known else written
        if key in table:
            raise InputError(f"{path} has the key '{key}' twice, in different letter case. Remove one.")
        table[key] = _respell(item, [known.get(key)], definitions, path)
    return table


def _alternatives(node: Any, definitions: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the schemas that a JSON Schema node allows, with its references and `anyOf` resolved."""
    if not isinstance(node, dict):
        return []
    if "$ref" in node:
        return _alternatives(definitions[node["$ref"].rpartition("/")[2]], definitions)
    return [node, *(option for each in node.get("anyOf", ()) for option in _alternatives(each, definitions))]


def safe_cell(value: str) -> str:
    """Make text safe for a CSV cell: put an apostrophe before anything like a formula, and blank out control characters."""
    return _FORMULA.sub(r"\1'", re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]", " ", value))


def plain_cell(cell: str) -> str:
    """Return a cell without the apostrophe that `safe_cell` has put before it."""
    return cell[1:] if _FORMULA_ESCAPE.match(cell) else cell


def column_name(heading: str) -> str:
    """Return the standard name of a column in a table of people, such as `sex` for "Gender"."""
    name = "_".join(heading.lower().lstrip("#").split())
    return _SYNONYMS.get(name, name)
