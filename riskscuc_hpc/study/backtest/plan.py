"""What a backtest is asked to do."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

from ...algorithm.settings import Settings
from ...errors import InputError
from ...extensions import Extension
from ...formats.days import DaySource
from ...formats.findings import quoted, suggestion
from ..side_by_side import check_count

POLICIES = ("deterministic", "reserve-rule", "tuned-rule", "stochastic", "risk-aware", "scenario")
DEFAULT_POLICIES = tuple(name for name in POLICIES if name != "tuned-rule")
MOST_DAYS, MOST_HOURS_AHEAD = 3_660, 168


@dataclass(frozen=True)
class Plan:
    source: DaySource
    case_options: dict[str, Any]  # as for `load_case`
    days: tuple[date, ...]
    policies: tuple[str, ...]
    settings: Settings  # of each solve; the policy sets the model
    block_days: int | None = None  # None: one block, with no warm-up day
    look_ahead_hours: int = 0
    groups: int | None = None  # the most solves at once
    extensions: tuple[Extension, ...] = ()  # constraints, costs and scenarios
    functions: Mapping[str, str] = field(default_factory=dict)  # the user's own policies: a mark of each one's code

    def __post_init__(self) -> None:
        if not self.policies:
            raise InputError(f"no policy is given; choose from {', '.join(POLICIES)}")
        known = (*POLICIES, *self.functions)
        if unknown := [name for name in self.policies if name not in known]:
            raise InputError(*(f"unknown policy {quoted(name)}{suggestion(name, POLICIES)}" for name in unknown))
        object.__setattr__(self, "policies", tuple(name for name in known if name in self.policies))
        check_count("look_ahead_hours", self.look_ahead_hours, 0, MOST_HOURS_AHEAD)
        for name in ("block_days", "groups"):
            if (count := getattr(self, name)) is not None:
                check_count(name, count, 1)

    @property
    def blocks(self) -> list[tuple[date, ...]]:
        """They are counted from the first day, so a later last day leaves them as they were."""
        length = self.block_days or len(self.days)
        return [self.days[first : first + length] for first in range(0, len(self.days), length)]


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
