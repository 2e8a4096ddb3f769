"""Load and renewable series, cut into the horizon's forecast, the history and the actuals."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from scipy.sparse import csr_array

from ...case import Actuals, Bools, Floats, History
from ...errors import InputError
from ...messages import listed, quoted
from ..files.fields import Fields
from ..findings import Findings
from ..series.clock import Clock
from ..series.intervals import Deadline, Series
from ..series.layout import END
from ..series.stamped import HOUR, MINUTE, Stamped, Times, to_seconds
from ..series.zones import instants_of
from .wiring import Wiring

DEFAULT_HISTORY_DAYS = 30


@dataclass(frozen=True)
class Horizon:
    clock: Clock
    day: date
    start: int
    hours: int
    is_backtest: bool = False

    @classmethod
    def of(cls, clock: Clock, day: date, days: int = 1) -> "Horizon":
        start = clock.midnight(day)
        return cls(clock, day, start, max((clock.midnight(day + timedelta(days=days)) - start) // HOUR, 1))

    def times(self) -> tuple[str, ...]:
        return tuple(self.clock.label(self.start + HOUR * hour) for hour in range(self.hours))

    def days_before(self) -> tuple[date, date]:
        return self.day - timedelta(days=DEFAULT_HISTORY_DAYS), self.day - timedelta(days=1)

    def known(self, table: Stamped, newest_wins: bool, findings: Findings) -> Series:
        """A forecast, as it stood before each day."""
        deadline = Deadline(self.clock.midnights_before, self.start, self.is_backtest)
        return self.clock.series(table, newest_wins=newest_wins, findings=findings, deadline=deadline)

    def holds(self, times: Times) -> Bools:
        """Of each row, whether it lies within the horizon."""
        start, end = self.start, self.start + HOUR * self.hours
        if times.offset is None and times.zone is None:
            start, end = to_seconds(self.clock.local(start)), to_seconds(self.clock.local(end))
        within = instants_of(times) - 1 if times.edge == END else instants_of(times)
        return (start <= within) & (within < end)

    def forecast(self, series: Series) -> Floats:
        """[hour, column]. A gap is refused, since any way to fill it would be a guess."""
        values = series.means(self.start, self.hours)
        blank = np.isnan(values)
        if blank.size and blank.all():
            first, last = (self.clock.label(instant) for instant in series.instants[[0, -1]])
            raise InputError(f"{series.path}: no values for {self.day}; its rows run from {first} to {last}")
        if blank.any():
            times = listed(time for time, row in zip(self.times(), blank) if row.any())
            columns = blank.any(axis=0)
            which = "" if columns.all() else f" in column {listed(np.array(series.columns)[columns])}"
            hint = self.hint_at_ends(series, "in the manifest")
            raise InputError(f"{series.path}: no value{which} for the hours starting {times}{hint}")
        return values

    def hint_at_ends(self, series: Series, where: str) -> str:
        """The end of a message about a gap, for a series that begins just one row late."""
        if 0 < series.instants[0] - self.start == series.ends[0] - series.instants[0]:
            return f'; if its stamps mark the ends of their intervals, set stamps = "end" {where}'
        return ""

    def states(self, series: Series, findings: Findings) -> Floats:
        """[hour, column], with nan for an hour that has no value. A value must hold for its whole hour."""
        steps = series.at(self.start + MINUTE * np.arange(60 * self.hours)).reshape(self.hours, 60, -1)
        same = (steps == steps[:, :1]) | (np.isnan(steps) & np.isnan(steps[:, :1]))
        for hour, column in np.argwhere(~same.all(axis=1))[:1].tolist():
            raise InputError(
                f"{series.path}: {quoted(series.columns[column])} changes within the hour starting {self.times()[hour]}"
            )
        if np.isnan(steps).all():
            findings.note(f"{series.path.name} has no value for {self.day}, so it fixes no state")
        return steps[:, 0]


@dataclass(frozen=True)
class Observed:
    """What happened and what had been forecast, with the same columns."""

    actual: Series
    forecast: Series | None


def zone_shares(zones: Sequence[str], wiring: Wiring, source: Fields) -> csr_array:
    """[zone, bus]: each zone's load is spread over its buses in proportion to their base load."""
    position = {zone: row for row, zone in enumerate(zones)}
    row = np.array([position.get(zone, -1) for zone in wiring.zones()], dtype=np.int64)
    base = np.array(wiring.load_mw)
    bus = np.flatnonzero((row >= 0) & (base != 0))
    totals = np.bincount(row[bus], base[bus], len(zones))
    for zone in np.flatnonzero(np.abs(totals) < 1e-9).tolist():
        source.problem(f"zone {quoted(zones[zone])} has no base load in the network by which to spread its load")
        totals[zone] = 1
    return csr_array((base[bus] / totals[row[bus]], (row[bus], bus)), (len(zones), len(base)))


def history_of(
    load: Observed,
    renewables: Observed | None,
    shares: csr_array,
    uncertain: Sequence[int],
    horizon: Horizon,
    days: tuple[date, date],
    findings: Findings,
) -> History | None:
    """The hours of `days` that all actual series cover; None if those are too few for a covariance."""
    clock = horizon.clock
    start = clock.midnight(days[0])
    wanted = (clock.midnight(days[1] + timedelta(days=1)) - start) // HOUR
    # Hours beyond the data are never laid out in memory.
    first, last = np.clip((load.actual.instants[[0, -1]] - start) // HOUR + [0, 1], 0, wanted).tolist()
    if last - first < 2:
        return None
    start, hours = start + HOUR * first, last - first
    sources = [load, renewables] if renewables else [load]
    actual = [source.actual.means(start, hours) for source in sources]
    whole = ~np.isnan(np.hstack(actual)).any(axis=1)
    if whole.sum() < 2:
        return None
    if whole.sum() < wanted:
        findings.note(
            f"The history uses {whole.sum():,} of the {wanted:,} hours from {days[0]} to {days[1]}; "
            "the others have gaps in the actual series"
        )
    errors: list[Floats | None] = []
    for source, values in zip(sources, actual):
        error = (values - source.forecast.means(start, hours))[whole] if source.forecast else None
        gaps = np.ones(1, dtype=bool) if error is None else np.isnan(error).any(axis=1)
        if source.forecast and gaps.any() and not gaps.all():
            findings.note(f"{source.forecast.path.name} lacks {gaps.sum():,} history hours, so it gives no past errors")
        errors.append(None if gaps.any() else error)
    if renewables is None:
        actual.append(np.zeros((hours, 0)))
        errors.append(None if errors[0] is None else actual[1][whole])
    stamps = (clock.local(start + HOUR * hour) for hour in np.flatnonzero(whole).tolist())
    local_hour = np.array([24 * (stamp.date() - horizon.day).days + stamp.hour for stamp in stamps], dtype=np.int64)
    units = np.array(uncertain, dtype=np.int64)
    return History(shares, actual[0][whole], units, actual[1][whole], errors[0], errors[1], local_hour)


def actuals_of(load: Observed, renewables: Observed | None, horizon: Horizon) -> Actuals | None:
    steps = 12 * horizon.hours
    load_mw = load.actual.means(horizon.start, steps, 5 * MINUTE)
    renewable_mw = renewables.actual.means(horizon.start, steps, 5 * MINUTE) if renewables else np.zeros((steps, 0))
    if np.isnan(load_mw).any() or np.isnan(renewable_mw).any():
        return None
    return Actuals(load_mw, np.maximum(renewable_mw, 0))
