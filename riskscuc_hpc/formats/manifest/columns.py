"""Matches the columns of a manifest's series to buses, zones and units."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ..assembly.past import zone_shares
from ..assembly.wiring import NO_BUS, Wiring
from ..files.fields import Fields
from ..findings import Findings, folded, listed, quoted
from ..series.intervals import Series
from ..series.stamped import Stamped

Shares = dict[str, dict[int, float]]  # by bus, zone or unit: its share of each of the table's columns
_MOST_UNKNOWN = 3  # columns with a message each
_MOST_TRIED_AS_TOTALS = 20


class Names:
    """Finds a name as it is written, or else whatever its case and spacing, if that leaves only one."""

    def __init__(self, names: Sequence[str], what: str, aliases: dict[str, str] | None = None) -> None:
        self.what, self._names = what, dict.fromkeys(names)
        self._exact = (aliases or {}) | {name: name for name in names}
        uses = Counter(map(_loosely, self._exact))
        self._loose = {_loosely(text): name for text, name in self._exact.items() if uses[_loosely(text)] == 1}

    def get(self, text: str) -> str | None:
        return self._exact.get(text) or self._loose.get(_loosely(text))

    def find(self, source: Fields, text: str) -> str | None:
        if (name := self.get(text)) is None:
            source.problem(f"{quoted(text)} is not {self.what}{source.findings.hint(text, self._names)}")
        return name


def _loosely(name: str) -> str:
    """Runs of digits stay apart, since GT_1_12 is not GT_11_2."""
    return " ".join(re.findall(r"\d+|[^\W\d_]", name.casefold()))


@dataclass(frozen=True)
class Places:
    """The buses, zones or units that a series may give."""

    what: str
    sizes: Mapping[str, float]  # base load or capacity, by which several share one column
    get: Callable[[str], str | None]
    find: Callable[[Fields, str], str | None]  # records a problem if there is none

    @classmethod
    def named(cls, names: Names, sizes: Mapping[str, float]) -> "Places":
        return cls(names.what, sizes, names.get, names.find)


def zone_names(wiring: Wiring) -> Names:
    zones = wiring.zones()
    return Names(zones, "a zone of the network", dict(zip(wiring.areas, zones)))


def zone_places(wiring: Wiring) -> Places:
    sizes = dict.fromkeys(wiring.zones(), 0.0)
    for zone, load in zip(wiring.zones(), wiring.load_mw):
        sizes[zone] += load
    return Places.named(zone_names(wiring), sizes)


def bus_places(wiring: Wiring) -> Places:
    names = list(wiring.positions)

    def get(text: str) -> str | None:
        spellings = (wiring.spelt(text, mark) for mark in ".,")
        return next((name for name in spellings if name in wiring.positions or name in wiring.switched_off), None)

    def find(source: Fields, text: str) -> str | None:
        bus = wiring.find(source, text)
        return None if bus == NO_BUS else names[bus]

    return Places("a bus of the network", dict(zip(names, wiring.load_mw)), get, find)


class Matcher:
    """`mapped` is the manifest's word on what the file's own names stand for."""

    def __init__(self, places: Places, mapped: Mapping[str, list[str]], section: str) -> None:
        self._places, self._mapped, self._section = places, mapped, section
        self._keys = Names(list(mapped), "")

    @property
    def role(self) -> str:
        """The same for matchers that know the same names."""
        return repr((self._section, self._places.what, list(self._places.sizes)))

    def identity(self, text: str) -> tuple[str | None, str | None] | None:
        key = self._keys.get(text)
        place = None if key else self._places.get(text)
        return (key, place) if key or place else None

    def is_known(self, text: str) -> bool:
        return self.identity(text) is not None

    def shares(self, table: Stamped, findings: Findings) -> Shares:
        header = header_of(table, findings)
        unknown = [position for position, column in enumerate(table.columns) if not self.is_known(column)]
        totals = _totals(table, unknown)
        if totals:
            findings.note(f"{table.path.name}: skipped as the total of the others", *(table.columns[i] for i in totals))
        self._report(header, [table.columns[position] for position in unknown if position not in totals])
        if not table.columns:
            header.problem("no columns beside the time")
        found: Shares = {}
        for position in sorted(set(range(len(table.columns))) - set(unknown)):
            for name, share in self._split(header, table.columns[position]).items():
                for other in found.get(name, ()):
                    self._check_pair(header, table, other, position, name)
                found.setdefault(name, {})[position] = share
        return found

    def _split(self, header: Fields, column: str) -> dict[str, float]:
        if (key := self._keys.get(column)) is None:
            return {name: 1.0} if (name := self._places.find(header, column)) else {}
        source = header.inner({}, f"{quoted(column)} under [{self._section}.names]")
        names = {name: None for text in self._mapped[key] if (name := self._places.find(source, text))}
        total = sum(self._places.sizes.get(name, 0.0) for name in names)
        if len(names) > 1 and not total > 0:
            source.problem(f"{listed(names)} have no base load or capacity by which to share it")
        return {
            name: self._places.sizes.get(name, 0.0) / total if len(names) > 1 and total > 0 else 1.0 for name in names
        }

    def _check_pair(self, header: Fields, table: Stamped, one: int, other: int, name: str) -> None:
        """Columns add up only where the manifest says so."""
        keys = [self._keys.get(table.columns[position]) for position in (one, other)]
        if keys[0] == keys[1]:
            header.problem(f"{quoted(table.columns[one])} and {quoted(table.columns[other])} both mean {name}")
        elif None in keys:
            plain = quoted(table.columns[(one, other)[keys.index(None)]])
            header.problem(f"{plain} and another name both mean {name}; to add them, map both under names")

    def _report(self, header: Fields, unknown: list[str]) -> None:
        advice = f"map the file's names under [{self._section}.names], or list those that are not wanted under skip"
        if len(unknown) > _MOST_UNKNOWN:
            header.problem(
                f"{len(unknown):,} names are not {self._places.what}: {listed(map(quoted, unknown))}; "
                f"expected the likes of {listed(self._places.sizes)}; {advice}"
            )
            return
        for column in unknown:
            if _says_total(column):
                header.problem(
                    f"{quoted(column)} is not the total of the others; is one missing? If not, add it to skip"
                )
            else:
                self._places.find(header, column)
        if not all(map(_says_total, unknown)):
            header.findings.advise(f"If {header.where.rpartition(', ')[0]} has names of its own, {advice}")


def _says_total(column: str) -> bool:
    return re.search(r"total|^sum$", folded(column)) is not None


def _totals(table: Stamped, unknown: list[int]) -> list[int]:
    """The unknown columns that are the sum of all others, or of the known ones, to within rounding."""
    known = sorted(set(range(len(table.columns))) - set(unknown))
    totals = []
    for column in unknown[-_MOST_TRIED_AS_TOTALS:]:
        for others in (known, [other for other in range(len(table.columns)) if other != column]):
            values = table.values[:, [column, *others]]
            values = values[~np.isnan(values).any(axis=1)]
            rounding = len(others) * (0.05 if (values % 1).any() else 0.5)
            close = np.abs(values[:, 0] - values[:, 1:].sum(axis=1)) <= 0.001 * np.abs(values[:, 0]) + rounding
            enough = len(others) > (not _says_total(table.columns[column]))
            # Published totals disagree with their parts now and then.
            if enough and values[:, 0].any() and close.mean() >= 0.95:
                totals.append(column)
                break
    return totals


def combined(series: Series, found: Shares, wanted: Sequence[str]) -> Series:
    """A column for each wanted name."""
    entries = [(row, column, share) for row, name in enumerate(wanted) for column, share in found[name].items()]
    rows, columns, shares = np.array(entries).reshape(-1, 3).T
    weights = csr_array((shares, (rows.astype(np.int64), columns.astype(np.int64))), (len(wanted), len(series.columns)))
    return replace(series, columns=list(wanted), values=np.ascontiguousarray((weights @ series.values.T).T))


def load_shares(table: Stamped, columns: Sequence[str], by_zone: bool, wiring: Wiring, findings: Findings) -> csr_array:
    """[column, bus]"""
    places, given = wiring.zones() if by_zone else list(wiring.positions), set(columns)
    if unlisted := [place for place, load in zip(places, wiring.load_mw) if load and place not in given]:
        kind = "zones" if by_zone else "buses"
        findings.note(f"{table.path.name} has no column for these {kind}, so their base load is not served", *unlisted)
    if any(wiring.shunt_mw):
        findings.note(f"The load series stands for all load, so {sum(wiring.shunt_mw):.4g} MW of shunts is not added")
    if by_zone:
        return zone_shares(columns, wiring, header_of(table, findings))
    buses = np.array([wiring.positions[name] for name in columns], dtype=np.int64)
    return csr_array((np.ones(len(buses)), (np.arange(len(buses)), buses)), (len(buses), len(places)))


def header_of(table: Stamped, findings: Findings) -> Fields:
    return Fields({}, f"{table.path}, header", findings, table.decimal_mark)
