"""What a backtest is asked to do, and the policies that a user gives as functions."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any

from ...algorithm.models import model_of
from ...algorithm.settings import Settings
from ...case import Case
from ...errors import InputError
from ...extensions import Extension, Hooks
from ...formats.days import DaySource
from ...messages import quoted, suggestion
from ...schema import check_fields, setting
from ..side_by_side import Grouping

POLICIES = ("deterministic", "reserve-rule", "tuned-rule", "stochastic", "risk-aware", "scenario")
DEFAULT_POLICIES = tuple(name for name in POLICIES if name != "tuned-rule")
RESERVED = (*POLICIES, "observed")  # the tables show the observed prices beside the policies
MOST_DAYS = 3_660
LONGEST_NAME = 60
Policy = Callable[[Case], Any]


@dataclass(frozen=True)
class Plan(Grouping):
    source: DaySource
    case_options: dict[str, Any]  # as for `load_case`
    days: tuple[date, ...]
    policies: tuple[str, ...]
    settings: Settings  # of each solve; the policy sets the model
    block_days: int | None = setting(
        None, "run blocks of N days side by side, each after a warm-up day", metavar="N", ge=1
    )
    look_ahead_hours: int | None = setting(
        None,
        "commit H hours past midnight too (default: as far as a stop could leave the next day short)",
        metavar="H",
        ge=0,
        le=168,
    )
    foresight_hours: int | None = setting(
        None, "real time sees only H hours past the one that it clears (default: the whole day)", metavar="H", ge=0
    )
    extensions: tuple[Extension, ...] = ()  # constraints, costs and scenarios
    functions: Mapping[str, str] = field(default_factory=dict)  # the user's own policies: a mark of each one's code

    def __post_init__(self) -> None:
        check_fields(self)
        if not self.policies:
            raise InputError(f"no policy is given; choose from {', '.join(POLICIES)}")
        known = (*POLICIES, *self.functions)
        if unknown := [name for name in self.policies if name not in known]:
            raise InputError(*(f"unknown policy {quoted(name)}{suggestion(name, POLICIES)}" for name in unknown))
        object.__setattr__(self, "policies", tuple(name for name in known if name in self.policies))

    @property
    def blocks(self) -> list[tuple[date, ...]]:
        """They are counted from the first day, so a later last day leaves them as they were."""
        length = self.block_days or len(self.days)
        return [self.days[first : first + length] for first in range(0, len(self.days), length)]

    def settings_of(self, policy: str) -> Settings:
        """A policy is the model of the same name. No time is spent on a worst case that nobody reads."""
        chosen = replace(self.settings, model=policy, worst_case=True)
        return replace(chosen, worst_case=model_of(chosen).needs_history)

    def lacks_days(self, policy: str, case: Case) -> bool:
        if policy in self.functions or case.scenario_days:
            return False
        return model_of(self.settings_of(policy)).needs_scenario_days


def days_of(text: str) -> tuple[date, ...]:
    """Both ends are included, and one day may stand alone."""
    first_text, dots, last_text = text.partition("..")
    try:
        first, last = (date.fromisoformat(part.strip()) for part in (first_text, last_text if dots else first_text))
    except ValueError:
        raise InputError(f"--days {quoted(text)} is not a range of days such as 2018-08-01..2018-08-31") from None
    if first > last:
        raise InputError(f"--days: the first day, {first}, is after the last, {last}")
    if (count := (last - first).days + 1) > MOST_DAYS:
        raise InputError(f"--days: that is {count:,} days, and the limit is {MOST_DAYS:,}")
    return tuple(first + timedelta(days) for days in range(count))


@dataclass(frozen=True)
class BacktestHooks(Hooks):
    """Each rank calls its own copies of the user's functions, so they are never pickled."""

    policies: dict[str, Policy] = field(default_factory=dict)


def names_and_functions(given: object) -> tuple[tuple[str, ...], dict[str, Policy]]:
    """From names, a dict of names and functions, or a list of both. In a dict, a built-in policy maps to its name."""
    names, functions = list[str](), dict[str, Policy]()
    for name, function in _pairs(given):
        if not isinstance(name, str) or not name.strip() or not name.isprintable() or len(name) > LONGEST_NAME:
            raise InputError(f"{quoted(name)} cannot name a policy: give a line of up to {LONGEST_NAME} characters")
        if callable(function):
            if name in RESERVED or name in functions:
                raise InputError(f"the policy name {quoted(name)} is taken; give the function another")
            functions[name] = function
        elif not (function is None or (isinstance(function, str) and function == name)):
            raise InputError(
                f"policy {quoted(name)} maps to {quoted(function)}; give a function, or map a built-in policy to its "
                "own name"
            )
        names.append(name)
    return tuple(names), functions


def _pairs(given: object) -> Iterator[tuple[object, object]]:
    if isinstance(given, str):
        yield from ((name, None) for name in given.split(","))
    elif isinstance(given, Mapping):
        yield from given.items()
    elif isinstance(given, Iterable):
        for item in given:
            yield from _pairs(item)
    else:
        raise InputError(f'policies takes names, and functions by name as in {{"mine": function}}, not {quoted(given)}')
