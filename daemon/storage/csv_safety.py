"""Users' text in CSV files that a spreadsheet may open."""

import re

# Where a cell may begin: a spreadsheet set to semicolons or tabs splits there, whatever our quotes say.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])|^(?=[\t\r\n])""")


def safe_cell(value: str) -> str:
    """Put an apostrophe before whatever would be taken for a formula, and blank out control characters."""
    return _FORMULA.sub(r"\1'", re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]", " ", value))
