"""Parts of the sentences that tell a user about names and values."""

import difflib
from collections.abc import Iterable
from itertools import islice


def listed(items: Iterable[str], most: int = 6) -> str:
    unique = list(dict.fromkeys(items))
    return ", ".join(unique[:most]) + (f" and {len(unique) - most:,} more" if len(unique) > most else "")


def quoted(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def folded(name: str) -> str:
    """A name without its case, spacing and punctuation."""
    return "".join(filter(str.isalnum, name.casefold()))


def closest(name: str, known: Iterable[str]) -> str | None:
    by_fold = {folded(candidate): candidate for candidate in islice(known, 2_000)}
    match = difflib.get_close_matches(folded(name)[:80], by_fold, n=1, cutoff=0.6)
    return by_fold[match[0]] if match else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else the choices."""
    choices = list(known)
    if (match := closest(name, choices)) is not None:
        return f"; did you mean {match!r}?"
    return f"; expected one of {listed(choices, 16)}" if choices else ""
