"""Many days of one source, for backtests and sweeps."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from ..case import Case
from .remembering import Memory, remembering
from .sources import load_case, load_day_to_replay

DaySource = str | Mapping[str, Any]  # what `load_case` takes, or the keys of `make_case`


class DayReader:
    def __init__(self, source: DaySource, options: Mapping[str, Any]) -> None:
        self._source, self._options = source, options
        self._memory: Memory = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return DayReader, (self._source, self._options)  # each rank reads for itself

    def to_solve(self, day: date | str | None, **changes: Any) -> Case:
        """To look ahead to it from an earlier day, give that as `issued_before`."""
        options = {**self._options, **changes}
        with remembering(self._memory):
            if isinstance(self._source, str):
                return load_case(self._source, day=day, **options)
            return _made(self._source, options, day, replay=False)

    def to_replay(self, day: date) -> Case:
        """With the day's actuals, and a history that ends before it."""
        with remembering(self._memory):
            if isinstance(self._source, str):
                return load_day_to_replay(self._source, day, **self._options)
            return _made(self._source, self._options, day, replay=True)


def _made(keys: Mapping[str, Any], options: Mapping[str, Any], day: date | str | None, *, replay: bool) -> Case:
    from .frames.making import case_of_keys  # pandas is slow to load

    given = {name: value for name, value in {**options, "day": day}.items() if value is not None}
    return case_of_keys({**keys, **given}, replay=replay)
