"""A series that a manifest names, and the buses, zones or units that its columns stand for."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from ...case import Floats
from ...errors import InputError
from ...messages import folded, listed, quoted
from ..assembly.past import Horizon
from ..assembly.wiring import NO_BUS, Wiring
from ..files.fields import Fields
from ..files.table import Table
from ..findings import Findings
from ..remembering import read_once
from ..series.clock import Clock
from ..series.intervals import Series
from ..series.layout import LAYOUT_KEYS, START, Layout
from ..series.reading import ScenariosOf, read_stamped
from ..series.scaling import POWER
from ..series.stamped import Stamped, Times, offset_seconds, to_seconds

UNDATED = datetime(2000, 1, 1)  # stands for hour 0 of a case that has no dates
_MOST_UNKNOWN = 3  # columns with a message each
_MOST_TRIED_AS_TOTALS = 20


@dataclass(frozen=True)
class Context:
    """What further series take from the rest of their case."""

    wiring: Wiring
    horizon_for: Callable[[Stamped], Horizon]
    layout: Layout
    by_zone: bool = False  # the load's columns
    load_stamps: str = ""
    names: Mapping[str, Mapping[str, list[str]]] = field(default_factory=dict)  # under [load] and [renewables]
    is_backtest: bool = False


def dated_hours(times: Sequence[str], start: datetime = UNDATED) -> list[str]:
    """The times of a case, or if it only numbers its hours, those from `start`."""
    return list(times) if "T" in times[0] else [(start + timedelta(hours=n)).isoformat() for n in range(len(times))]


def horizon_of(times: Sequence[str], table: Stamped) -> Horizon:
    """Of a case that has been read. A table whose times have no offsets is in the case's local time."""
    stamps, hours = list(map(datetime.fromisoformat, dated_hours(times))), np.arange(len(times))
    is_bare = stamps[0].tzinfo is None or (table.times.offset is None and table.times.zone is None)
    offsets = None if is_bare else np.array(list(map(offset_seconds, stamps)))
    own_times = Times(np.array(list(map(to_seconds, stamps))), offsets, edge=START)
    own = Stamped.of_file(Path("the case"), ["hour"], own_times, hours[:, None].astype(float), hours)
    clock = Clock([own], None, Findings())
    return Horizon(clock, stamps[0].date(), int(clock.series(own).instants[0]), len(times))


class Names:
    """Finds a name as it is written, or else whatever its case and spacing, if that leaves only one."""

    def __init__(self, names: Iterable[str], what: str, aliases: Mapping[str, str] | None = None) -> None:
        """`names` may map each to its base load or capacity, by which several share one column."""
        self.what, self.sizes = what, dict(names) if isinstance(names, Mapping) else dict.fromkeys(names, 0.0)
        self._exact = {**(aliases or {}), **{name: name for name in self.sizes}}
        spellings = list(map(_loosely, self._exact))
        uses = Counter(spellings)
        self._loose = {text: name for text, name in zip(spellings, self._exact.values()) if uses[text] == 1}

    def get(self, text: str) -> str | None:
        return self._exact.get(text) or self._loose.get(_loosely(text))

    def find(self, source: Fields, text: str) -> str | None:
        if (name := self.get(text)) is None:
            source.problem(f"{quoted(text)} is not {self.what}{source.findings.hint(text, self.sizes)}")
        return name


class _BusNames(Names):
    def __init__(self, wiring: Wiring) -> None:
        self.what, self.sizes = "a bus of the network", dict(zip(wiring.positions, wiring.load_mw))
        self.wiring, self._names = wiring, list(wiring.positions)

    def get(self, text: str) -> str | None:
        spellings = (self.wiring.spelt(text, mark) for mark in ".,")
        return next((name for name in spellings if name in self.sizes or name in self.wiring.switched_off), None)

    def find(self, source: Fields, text: str) -> str | None:
        bus = self.wiring.find(source, self.get(text) or text)
        return None if bus == NO_BUS else self._names[bus]


def place_names(wiring: Wiring, by_zone: bool) -> Names:
    if not by_zone:
        return _BusNames(wiring)
    sizes = dict.fromkeys(zones := wiring.zones(), 0.0)
    for zone, load in zip(zones, wiring.load_mw):
        sizes[zone] += load
    return Names(sizes, "a zone of the network", dict(zip(wiring.areas, zones)))


class Source:
    """Reads the series that a key names: by a path, or by a table with a `file` and layout keys of its own.

    Its columns name those of `kinds` that fit best. `shares` has, for each, its share of each of the table's columns.
    """

    def __init__(
        self,
        section: Fields,
        key: str,
        layout: Layout,
        *kinds: Names,
        scenarios_of: ScenariosOf | None = None,
        only: str = "",
    ) -> None:
        """With `only`, the table's other columns are passed over."""
        self._title = re.findall(r"[a-z]+", section.where.rpartition(", ")[2])[0]
        self._findings, role = section.findings, (self._title, key, only)
        layout = layout.with_keys(section)
        if isinstance(section.values.get(key), dict):
            section, key = section.table(key), "file"
            section.allow(key, *LAYOUT_KEYS)
            layout = layout.with_keys(section)
        self._keys, self._kinds = Names(list(layout.names), ""), kinds
        self.layout = replace(layout, identity=self._identity)
        self.adds_up = layout.measure in (POWER, "MWh")  # a price or a state holds whole at each of its places
        given = section.values[key] if isinstance(section.values.get(key), Table) else section.text(key)
        if not given:
            self._findings.stop_if_problems()
        read = partial(read_stamped, given, self._findings, self.layout, scenarios_of)
        self.table = table = read() if scenarios_of else read_once(role, self._findings, read)
        self.header = Fields({}, f"{table.path}, header", self._findings)
        meant = [name for column in table.columns for name in layout.names.get(column, [column])]
        self.places = max(kinds, key=lambda kind: sum(map(bool, map(kind.get, meant)))) if kinds[1:] else kinds[0]
        if only:  # others may differ from it only in case
            own = [i for i, name in enumerate(table.columns) if name == only]
            if not (own := own or [i for i, name in enumerate(table.columns) if self._identity(name)]):
                Names(table.columns, "a column").find(self.header, only)
                self._findings.stop_if_problems()
            self.table = table.select(own)
        self.shares = self._shares()
        self._findings.stop_if_problems()

    def series(self, horizon: Horizon, wanted: Sequence[str] | None = None) -> Series:
        """A column for each wanted name. A forecast is as it stood before each day."""
        wanted = list(self.shares if wanted is None else wanted)
        if day := self.layout.issued_before:
            horizon = replace(horizon, start=horizon.clock.midnight(day), is_backtest=True)
        if self.layout.is_forecast:
            series = horizon.known(self.table, self.layout.newest_wins, self._findings)
        else:
            series = horizon.clock.series(self.table, newest_wins=self.layout.newest_wins)
        return replace(series, columns=wanted, values=self.by_place(series.values, wanted))

    def by_place(self, values: Floats, wanted: Sequence[str]) -> Floats:
        """From [row, column]. Several prices for one place are averaged."""
        if missing := [name for name in wanted if name not in self.shares]:
            raise InputError(f"{self.table.path}: no column for {listed(missing)}")
        entries = [
            (row, column, share if self.adds_up else 1 / len(self.shares[name]))
            for row, name in enumerate(wanted)
            for column, share in self.shares[name].items()
        ]
        rows, columns, shares = np.array(entries).reshape(-1, 3).T
        weights = csr_array((shares, (rows.astype(int), columns.astype(int))), (len(wanted), values.shape[1]))
        return np.ascontiguousarray((weights @ values.T).T)

    def _identity(self, text: str) -> str | None:
        return next(filter(None, (names.get(text) for names in (self._keys, *self._kinds))), None)

    def _shares(self) -> dict[str, dict[int, float]]:
        table, found = self.table, dict[str, dict[int, float]]()
        known = [i for i, column in enumerate(table.columns) if self._keys.get(column) or self.places.get(column)]
        unknown = sorted(set(range(len(table.columns))) - set(known))
        if totals := [i for i in unknown[-_MOST_TRIED_AS_TOTALS:] if _is_total(table, i, known)]:
            names = (table.columns[i] for i in totals)
            self._findings.note(f"{table.path.name}: skipped as the total of the others", *names)
        self._report([table.columns[position] for position in unknown if position not in totals])
        if not table.columns:
            self.header.problem("no columns beside the time")
        for position in known:
            for name, share in self._split(table.columns[position]).items():
                for other in found.get(name, ()):
                    self._check_pair(table.columns[other], table.columns[position], name)
                found.setdefault(name, {})[position] = share
        return found

    def _split(self, column: str) -> dict[str, float]:
        key = self._keys.get(column)
        source = self.header.inner({}, f"{quoted(column)} under [{self._title}.names]") if key else self.header
        texts = self.layout.names[key] if key else [column]
        sizes = {name: self.places.sizes[name] for text in texts if (name := self.places.find(source, text))}
        if len(sizes) < 2 or not self.adds_up:
            return dict.fromkeys(sizes, 1.0)
        if (total := sum(sizes.values())) > 0:
            return {name: size / total for name, size in sizes.items()}
        source.problem(f"{listed(sizes)} have no base load or capacity by which to share it")
        return {}

    def _check_pair(self, one: str, other: str, name: str) -> None:
        """Columns add up only where the manifest says so."""
        keys = self._keys.get(one), self._keys.get(other)
        if keys[0] == keys[1] or None in keys:
            self.header.problem(f"{quoted(one)} and {quoted(other)} both mean {name}; to add them, map both in names")

    def _report(self, unknown: list[str]) -> None:
        if unknown and isinstance(self.places, _BusNames) and set(unknown) <= set(self.places.wiring.zones()):
            self.header.problem(f'these columns name zones; set columns = "zone" under [{self._title}]')
            return
        advice = f"map the file's names under [{self._title}.names], or list those that are not wanted under skip"
        if len(unknown) > _MOST_UNKNOWN:
            self.header.problem(
                f"{len(unknown):,} names are not {self.places.what}: {listed(map(quoted, unknown))}; "
                f"expected the likes of {listed(self.places.sizes)}; {advice}"
            )
            return
        for column in unknown:
            if _says_total(column):
                self.header.problem(f"{quoted(column)} is not the total of the others; if none is missing, skip it")
            else:
                self.places.find(self.header, column)
                self._findings.advise(f"If {self.table.path} has names of its own, {advice}")


def _loosely(name: str) -> str:
    """Runs of digits stay apart, since GT_1_12 is not GT_11_2."""
    return " ".join(re.findall(r"\d+|[^\W\d_]", name.casefold()))


def _says_total(column: str) -> bool:
    return re.search(r"total|^sum$", folded(column)) is not None


def _is_total(table: Stamped, column: int, known: list[int]) -> bool:
    """Whether it is the sum of the known columns, or of all others, to within rounding."""
    for others in (known, [other for other in range(len(table.columns)) if other != column]):
        values = table.values[:, [column, *others]]
        values = values[~np.isnan(values).any(axis=1)]
        rounding = len(others) * (0.05 if (values % 1).any() else 0.5)
        close = np.abs(values[:, 0] - values[:, 1:].sum(axis=1)) <= 0.001 * np.abs(values[:, 0]) + rounding
        fewest = 1 if _says_total(table.columns[column]) else 2
        # Published totals disagree with their parts now and then.
        if len(others) >= fewest and values[:, 0].any() and close.mean() >= 0.95:
            return True
    return False
