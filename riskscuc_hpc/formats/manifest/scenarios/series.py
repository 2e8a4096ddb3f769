"""A series with a `scenario` column, as hourly means by scenario."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ....case import Floats, Ints
from ....errors import InputError
from ... import limits
from ...assembly.past import Horizon
from ...files.text import locate
from ...findings import Findings, listed, quoted
from ...series.intervals import Series
from ...series.reading import read_stamped
from ...series.stamped import HOUR, Stamped
from ...series.zones import located
from ..columns import Matcher, Places, Shares
from ..layouts import Source
from .catalogue import Labels, ScenarioCatalogue

_CELLS_AT_ONCE = 2**18
_SHOWN_SCENARIOS = 5


@dataclass(frozen=True)
class ScenarioSeries:
    path: Path
    places: list[str]  # the buses, zones or units that it gives
    scenarios: Ints  # their numbers in the catalogue
    mw: Floats  # [one of `scenarios`, hour, place]; nan, in all hours: not given
    states_unit: bool  # in the manifest


@dataclass(frozen=True)
class ScenarioSeriesReader:
    folder: Path
    times: Sequence[str]  # of the case
    horizon_for: Callable[[Stamped], Horizon]
    catalogue: ScenarioCatalogue
    findings: Findings
    is_backtest: bool

    def read(self, source: Source, places: Places) -> ScenarioSeries:
        matcher = Matcher(places, source.names, "scenarios")
        labels = Labels()
        layout = replace(source.layout, identity=matcher.identity, scenarios_of=labels.read)
        table = read_stamped(locate(self.folder, source.file), self.findings, layout)
        horizon = self.horizon_for(table)
        table = self._of_the_day(table, labels, horizon)
        found = matcher.shares(table, self.findings)
        self.findings.stop_if_problems()
        assert table.scenario is not None
        scenarios, wanted = np.unique(table.scenario), [place for place in places.sizes if place in found]
        limits.refuse_above(limits.CELLS, len(scenarios) * len(self.times) * len(wanted), "values", table.path)
        mw = np.empty((len(scenarios), len(self.times), len(wanted)))
        problems: list[str] = []
        for rows in _alike(table):
            means = self._means(table, rows, horizon, layout.newest_wins, problems)
            mw[scenarios.searchsorted(table.scenario[rows[:, 0]])] = _by_place(means, found, wanted)
            if len(problems) > _SHOWN_SCENARIOS:
                raise InputError(*problems[:_SHOWN_SCENARIOS], f"{table.path}: more scenarios have problems")
        if problems:
            raise InputError(*problems)
        return ScenarioSeries(table.path, wanted, scenarios, mw, bool(layout.unit))

    def _of_the_day(self, table: Stamped, labels: Labels, horizon: Horizon) -> Stamped:
        """The scenarios that have rows in the horizon, by their numbers, with the probabilities on those rows."""
        assert table.scenario is not None
        today = set(table.scenario[horizon.holds(table.times)].tolist()) or set(range(len(labels)))
        names = {labels[label].name for label in today}
        stated = {labels[label].name for label in today if labels[label].probability is not None}
        kept = [number for number, label in enumerate(labels) if label.name in names]
        entries = [
            labels[label]
            if label in today or labels[label].name not in stated
            else replace(labels[label], probability=None)
            for label in kept
        ]
        numbers = np.full(len(labels), -1)
        numbers[kept] = self.catalogue.enter(entries)
        table = replace(table, scenario=(scenario := numbers[table.scenario]))
        if others := [label.name for label in labels if label.name not in names]:
            self.findings.note(f"{table.path.name}: these scenarios have rows for other days only", *others)
            self.catalogue.of_other_days.update(others)
            table = table.take(np.flatnonzero(scenario >= 0))
        return table

    def _means(self, table: Stamped, rows: Ints, horizon: Horizon, newest_wins: bool, problems: list[str]) -> Floats:
        """[scenario, hour, column], from `rows` by [scenario, row]. Any trouble is traced to its own scenario."""
        assert table.scenario is not None
        trial, side_by_side = Findings(), _side_by_side(table, rows)
        try:
            series = horizon.known(side_by_side, newest_wins, trial)
            notes = trial.finish()
        except InputError as error:
            if len(rows) == 1:
                name = quoted(list(self.catalogue.numbers)[table.scenario[rows[0, 0]]])
                problems.append(f"{error.problems[0]} (scenario {name})")
                return np.zeros((1, horizon.hours, len(table.columns)))
            notes = error.problems
        if notes and len(rows) > 1:
            means = np.zeros((len(rows), horizon.hours, len(table.columns)))
            for position in range(len(rows)):
                if len(problems) <= _SHOWN_SCENARIOS:
                    means[position] = self._means(table, rows[[position]], horizon, newest_wins, problems)[0]
            return means
        if notes:
            horizon.known(side_by_side, newest_wins, self.findings)
        return self._hourly(series, table, rows, horizon, problems)

    def _hourly(self, series: Series, table: Stamped, rows: Ints, horizon: Horizon, problems: list[str]) -> Floats:
        assert table.scenario is not None
        within = (series.ends > horizon.start) & (series.instants < horizon.start + HOUR * horizon.hours)
        if (series.ends - series.instants)[within].min(initial=HOUR) < HOUR:
            self.findings.note(f"{table.path.name}: values within an hour are averaged, since scenario days are hourly")
        means = series.means(horizon.start, horizon.hours).reshape(horizon.hours, len(rows), -1).swapaxes(0, 1)
        given = ~np.isnan(series.values).all(axis=0).reshape(len(rows), -1)
        gaps = np.isnan(means) & (given | ~given.any(axis=1, keepdims=True))[:, None]
        for position in np.flatnonzero(gaps.any(axis=(1, 2)))[: _SHOWN_SCENARIOS + 1].tolist():
            where = self.catalogue.about(table.path, table.scenario[rows[position, 0]])
            problems.append(f"{where}: {self._gap(series, bool(within.any()), gaps[position], table.columns, horizon)}")
        return means

    def _gap(self, series: Series, has_rows: bool, gaps: np.ndarray, columns: list[str], horizon: Horizon) -> str:
        if not has_rows:
            first, last = (horizon.clock.label(instant) for instant in series.instants[[0, -1]])
            cause = f"no values for {horizon.day}; its rows run from {first} to {last}"
            if self.is_backtest:
                cause += "; a backtest needs scenario series that cover each of its days, or else --past-days"
            return cause
        times = listed(time for time, row in zip(self.times, gaps) if row.any())
        which = "" if gaps.any(axis=0).all() else f" in column {listed(np.array(columns)[gaps.any(axis=0)])}"
        hint = horizon.hint_at_ends(series, "under [scenarios]")
        return f"no value{which} for the hours starting {times}{hint}"


def _alike(table: Stamped) -> Iterator[Ints]:
    """[scenario, row]: batches of scenarios whose rows have the same times, and can therefore be read as one."""
    assert table.scenario is not None
    order, times = np.argsort(table.scenario, kind="stable"), table.times
    stamps = np.column_stack([part for part in (times.wall, times.offset, times.issued) if part is not None])
    batches = defaultdict(list)
    for rows in np.split(order, np.flatnonzero(np.diff(table.scenario[order])) + 1):
        files = table.file[rows] - table.file[rows[0]]
        batches[stamps[rows].tobytes(), files.tobytes(), table.given[rows].tobytes()].append(rows)
    for batch in batches.values():
        size = max(_CELLS_AT_ONCE // (len(batch[0]) * len(table.columns)), 1)
        yield from (np.array(batch[first : first + size]) for first in range(0, len(batch), size))


def _side_by_side(table: Stamped, rows: Ints) -> Stamped:
    """The first scenario's rows, with the columns of all."""
    first, values = table.take(rows[0]), table.values[rows.T].reshape(rows.shape[1], -1)
    wide = replace(first, columns=table.columns * len(rows), values=values, given=np.tile(first.given, len(rows)))
    return located(wide, wide.times.zone) if wide.times.zone else wide


def _by_place(means: Floats, found: Shares, wanted: list[str]) -> Floats:
    parts = [sum(share * means[:, :, column] for column, share in found[place].items()) for place in wanted]
    return np.stack(parts, axis=2)
