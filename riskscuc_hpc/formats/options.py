"""The options that apply as a case is read. Flags, sweep jobs and backtests all take them from this one list."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .files.fields import Fields
from .manifest.reader import MARKETS


class CaseOption(NamedTuple):
    name: str  # the keyword of `load_case`
    kind: type | tuple[str, ...]  # bool, int, float, str, list (of names), dict (or its text), or the choices
    help: str
    metavar: str | None = None
    own_flag: str = ""  # where the flag is not the name with hyphens

    @property
    def flag(self) -> str:
        return self.own_flag or "--" + self.name.replace("_", "-")


CASE_OPTIONS = (
    CaseOption("assume_error", dict, "with no history: standard deviations, as shares", "load=0.03,wind=0.15"),
    CaseOption("fast_start_minutes", float, "units this quick may start in real time; 0 for none (default: 60)"),
    CaseOption("hold_reserves", bool, "real time holds the reserves too"),
    CaseOption("market", MARKETS, "real time under every limit of the fleet, or as in the paper"),
    CaseOption("past_days", int, "scenario days: the forecast errors of this many latest days", "N"),
    CaseOption("n_minus_1", bool, "survive the loss of any one line", own_flag="--n-1"),
    CaseOption("leave_out", list, "unmodelled features to ignore", "NAMES"),
)
CASE_OPTION_NAMES = tuple(option.name for option in CASE_OPTIONS)


def given_options(values: Mapping[str, Any]) -> dict[str, Any]:
    """The case options that are set among these values."""
    return {name: values[name] for name in CASE_OPTION_NAMES if values.get(name) is not None}


def read_options(table: Fields) -> dict[str, Any]:
    """The case options that a table sets, each checked for its type."""
    return {option.name: _value(option, table) for option in CASE_OPTIONS if table.has(option.name)}


def _value(option: CaseOption, table: Fields) -> Any:
    name, kind = option.name, option.kind
    if isinstance(kind, tuple):
        return table.choice(name, kind)
    if kind in (int, float):
        return (table.whole if kind is int else table.number)(name, low=0)
    readers: dict[type, Any] = {bool: table.flag, str: table.text, list: table.texts, dict: table.values.get}
    return readers[kind](name)
