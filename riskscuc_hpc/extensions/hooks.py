"""A user's searches and cuts. Each rank runs its own copies, so they are never pickled."""

import hashlib
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from types import CodeType
from typing import Any

import numpy as np

from ..case import Bools, Floats
from ..errors import RiskScucError
from .declarations import Cut, Search, title_of


@dataclass(frozen=True)
class Hooks:
    searches: dict[str, Search] = field(default_factory=dict)
    cuts: dict[str, Cut] = field(default_factory=dict)

    def marks(self) -> dict[str, str]:
        """What ranks must agree on."""
        hooks: list[Search | Cut] = [*self.searches.values(), *self.cuts.values()]
        return {f"call/{title_of(hook)}": mark_of(hook) for hook in hooks}


def mark_of(hook: Search | Cut) -> str:
    """Of the function's own code, and of what a cut declares. The data and functions that it uses are not in it."""
    return mark_of_code(hook.function, bool(getattr(hook, "valid", False)))


def mark_of_code(function: object, valid: bool = False) -> str:
    text = f"{_text_of(_code_of(function))} {valid}"
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _code_of(function: object) -> CodeType | None:
    while isinstance(function, partial):
        function = function.func
    return getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)


def _text_of(value: object) -> str:
    if isinstance(value, CodeType):
        return str((value.co_code, value.co_names, [_text_of(constant) for constant in value.co_consts]))
    if isinstance(value, frozenset):  # its order differs from process to process
        return str(sorted(map(_text_of, value)))
    return repr(value)


@contextmanager
def blamed_on(hook: Search | Cut) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        raise RiskScucError(f"the {title_of(hook)} {what_it_raised(hook.function, error)}") from error


def what_it_raised(function: object, error: BaseException) -> str:
    """With the last place in the user's own file."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.filename == getattr(_code_of(function), "co_filename", None)]
    where = (own or frames)[-1]
    return f"raised {type(error).__name__}: {error} (in {where.name}, {where.filename}:{where.lineno})"


def as_states(value: Any, shape: tuple[int, ...], rows: str) -> Bools:
    """A commitment from a user's function, as an array of our own."""
    states = as_table(value, shape, rows)
    if not np.isin(states, (0, 1)).all():
        raise ValueError(f"it holds {states[~np.isin(states, (0, 1))][0]:g}, where only 0 and 1 belong")
    return states == 1


def as_table(value: Any, shape: tuple[int, ...], rows: str) -> Floats:
    wanted = f"it must be {shape[0]} by {shape[1]} numbers, [{rows}, thermal unit]"
    try:
        table = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{wanted}, not {type(value).__name__}") from None
    if table.shape != shape:
        raise ValueError(f"{wanted}, but its shape is {table.shape}")
    return table
