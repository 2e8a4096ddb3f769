"""Numbers as spreadsheets write them: decimal commas, grouped thousands, currency signs."""

import re
from collections.abc import Iterable

BLANKS = frozenset({"", "-", "–", "—", "na", "n/a", "null", "none"})

_PLAIN = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|inf|infinity)", re.IGNORECASE | re.ASCII)
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_TIDY = str.maketrans({"−": "-", "–": "-", "\u2009": " ", "$": "", "€": "", "£": ""})


def parse_number(text: str, decimal_mark: str | None = ".") -> float:
    """`decimal_mark` settles the likes of 1,234; None means that the file does not tell. Raises ValueError."""
    if decimal_mark == "." and _PLAIN.fullmatch(text):
        return float(text)
    text = _tidy(text)
    if either := _EITHER_MARK.fullmatch(text):
        mark = either[1]
        if decimal_mark is None:
            raise ValueError(
                f"could have {mark!r} as a decimal mark or between thousands; write {text}0 or "
                f"{text.replace(mark, '')}, and the table's other numbers likewise"
            )
        text = text if mark == decimal_mark else text.replace(mark, "")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text):
        raise ValueError("is not a number")
    return float(text)


def is_number(text: str) -> bool:
    try:
        parse_number(text)
    except ValueError:
        return False
    return True


def find_decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The mark that a table's unmistakable numbers use."""
    marks, any_comma = set(), False
    for cell in cells:
        if "," not in cell and ("." not in cell or "." in marks):
            continue
        text = _tidy(cell)
        if _EITHER_MARK.fullmatch(text):
            any_comma |= "," in text
        elif grouped := _GROUPED.fullmatch(text):
            marks.add(grouped[2] or ("," if grouped[1] == "." else "."))
        elif _PLAIN.fullmatch(text.replace(",", ".")):
            marks.add("," if "," in text else ".")
    if marks:
        return marks.pop() if len(marks) == 1 else None
    # A spreadsheet that parts its cells with commas writes decimals with a point.
    return "." if delimiter == "," or not (delimiter == ";" or any_comma) else None


def _tidy(text: str) -> str:
    text = text.translate(_TIDY).strip().removeprefix("'")
    return "-" + text[1:-1].strip() if text.startswith("(") and text.endswith(")") else text
