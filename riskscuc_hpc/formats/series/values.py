"""The values of a table, whether it has a column for each name or a row for each time and name."""

import re
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from ...case import Floats, Ints
from ...errors import InputError
from ..files.numbers import is_number
from ..files.stamps import is_stamp
from ..files.table import Table, is_remark
from ..files.units import looks_like_unit, parse_unit, ratio, unit_splits
from ..findings import folded, listed, quoted
from .layout import Layout
from .scaling import SERIES_UNITS, in_measure, in_megawatts
from .stamped import Stamped, Times, refuse_if_sparse

_ID = re.compile(r"(.*(ptid|nodeid|busid|zoneid|areaid|siteid|unitid|locationid|rowid)|id|index|row|seq|unnamed0)")
_NAME = re.compile(
    r".*(name|zone|area|region|bus|node|unit|generator|site|plant|farm|location|resource)(id|no|number)?"
)
_VALUE = re.compile(r"load|demand|forecast|actual|value|output|power|generation|[kmg]wh?$")
_UNIT = re.compile(r"uom|.*(unit|measure)s?")
_FLAG = re.compile(r".*(flag|verified)|dst|isdst|weekday|dayofweek")


class ValueColumns:
    def __init__(
        self, table: Table, layout: Layout, times: Times, taken: set[int], scenario: Ints | None = None
    ) -> None:
        """`taken` are the columns that say when a row is, and in which `scenario`."""
        self._table, self._layout, self._times, self._scenario = table, layout, times, scenario
        self._scaled = partial(in_measure, layout.measure) if layout.measure else in_megawatts
        chosen = {*map(folded, layout.where), *layout.skip}
        self._free = [
            column
            for column, name in enumerate(table.header)
            if column not in taken and not is_remark(name) and folded(name) not in chosen
        ]
        self._unit_column = next(filter(self._holds_units, self._free), None)
        self._free = [column for column in self._free if column != self._unit_column]

    def read(self) -> Stamped:
        name_column = self._name_column()
        return self._wide() if name_column is None else self._long(name_column)

    def _holds_units(self, column: int) -> bool:
        if self._table.cells[0][column][:1].isdigit():
            return False
        cells = [cell for cell in dict.fromkeys(self._table.column(column)) if cell]
        if not cells or any(map(self._layout.is_known, cells)):
            return False
        if _UNIT.fullmatch(folded(self._table.header[column])) and looks_like_unit(cells[0]):
            return True
        return all(len(cell) > 1 and ratio(cell, *SERIES_UNITS) for cell in cells)

    def _named(self, column: int) -> tuple[str, str]:
        """The name in a header, and its unit."""
        header, is_known = self._table.header[column], self._layout.is_known
        splits = list(unit_splits(header))
        # A name is matched without its punctuation, which must not swallow a % or a $.
        if is_known(header) and not any(folded(name) == folded(header) for name, _ in splits):
            return header, ""
        return next((split for split in splits if is_known(split[0])), splits[0] if splits else (header, ""))

    def _is_label(self, column: int) -> bool:
        """Whether it describes its rows, and is no series."""
        return _is_id_or_flag(self._table.header[column]) or not self._table.has_numbers(column)

    def _note_skipped(self, columns: list[int]) -> None:
        for column in columns if self._scenario is not None else ():
            # The likes of `weight` or `derate_mw` would change what the scenarios mean.
            name = self._table.header[column]
            cells = set(self._table.column(column))
            if not _is_id_or_flag(name) and any(
                is_number(re.split("[%/]", cell)[0]) and not is_stamp(cell) for cell in cells
            ):
                self._table.findings.problem(
                    f"{self._table.path}: unknown column {quoted(name)}; a scenario's weight goes under 'probability', "
                    "and a column that is not wanted under skip"
                )
        if columns:
            names = (self._table.header[column] for column in columns)
            self._table.findings.note(f"{self._table.label}: columns that are not read", *names)

    def _wide(self) -> Stamped:
        table, named = self._table, {column: self._named(column) for column in self._free}
        named = {column: pair for column, pair in named.items() if folded(pair[0]) not in self._layout.skip}
        known = {column for column, (name, _) in named.items() if self._layout.is_known(name)}
        labels = [column for column in named if column not in known and self._is_label(column)]
        self._note_skipped(labels)
        columns = sorted(named.keys() - set(labels))
        names = [named[column][0] for column in columns]
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"{table.path}: more than one column gives {listed(map(quoted, repeated))}")
        units = {column: named[column][1] for column in columns}
        values, energy = self._scaled(table, units, known, self._unit_column, self._layout.unit)
        found = Stamped.of_file(table.path, names, self._times, values, np.array(table.lines))
        return replace(found, decimal_mark=table.decimal_mark, energy=energy, scenario=self._scenario)

    def _name_column(self) -> int | None:
        """None if the table has a column for each name."""
        table, layout = self._table, self._layout
        if layout.name_column:
            return table.require([layout.name_column])[0]
        if not layout.value_column and any(layout.is_known(self._named(column)[0]) for column in self._free):
            return None
        walls, ranked = self._times.wall.tolist(), []
        repeats = 2 * len(set(walls)) <= len(walls)
        for column in self._free:
            header, cells = folded(table.header[column]), table.column(column)
            says_so = bool(_NAME.fullmatch(header)) and not header.endswith("perunit")
            if not (says_so or self._is_label(column)) or _FLAG.fullmatch(header) or not any(cells):
                continue
            names = set(cells)
            known = sum(map(layout.is_known, names))
            is_text = not table.has_numbers(column)
            if (known and (says_so or is_text or repeats)) or (says_so and is_text) or (repeats and len(names) > 1):
                rows_told_apart = len(set(zip(walls, cells)))
                ranked.append(((known > 0, rows_told_apart, known, not _ID.fullmatch(header), says_so), -column))
        return -max(ranked)[1] if ranked and len(self._free) > 1 else None

    def _value_column(self, name_column: int) -> int:
        table = self._table
        if self._layout.value_column:
            return table.require([self._layout.value_column])[0]
        numeric = [column for column in self._free if column != name_column and not self._is_label(column)]
        likely = [column for column in numeric if _VALUE.search(folded(table.header[column]))]
        if len(found := likely or numeric) == 1:
            return found[0]
        which = listed(quoted(table.header[column]) for column in found)
        raise InputError(
            f"{table.path}: the table has a row for each time and {quoted(table.header[name_column])}, and "
            + (
                f"any of {which} could hold its values; choose one with value_column"
                if found
                else "no column of values"
            )
        )

    def _long(self, name_column: int) -> Stamped:
        table, value_column = self._table, self._value_column(name_column)
        header = table.header[value_column]
        table.findings.note(
            f"{table.label} has a row for each time and {quoted(table.header[name_column])}, "
            f"with its value under {quoted(header)}"
        )
        self._note_skipped([column for column in self._free if column not in (name_column, value_column)])
        unit = header if len(header) > 1 and parse_unit(header) else next((u for _, u in unit_splits(header)), "")
        values, energy = self._scaled(table, {value_column: unit}, {value_column}, self._unit_column, self._layout.unit)
        names = table.column(name_column)
        if "" in names:
            line = table.lines[names.index("")]
            raise InputError(f"{table.path}, line {line}: {quoted(table.header[name_column])} is blank")
        spellings = self._layout.spellings(names)
        names = [spellings[name] for name in names]
        found = _pivoted(table, self._times, self._scenario, names, values[:, 0], self._layout.skip)
        return replace(found, decimal_mark=table.decimal_mark, energy=energy)


def _is_id_or_flag(name: str) -> bool:
    return bool(_ID.fullmatch(folded(name)) or re.search(r"(?i)[ _]id$", name) or _FLAG.fullmatch(folded(name)))


def _pivoted(
    table: Table, times: Times, scenario: Ints | None, names: list[str], values: Floats, skip: frozenset[str]
) -> Stamped:
    """A time that a name has twice gets two rows, since it may be the hour that happens twice."""
    kept = [name for name in dict.fromkeys(names) if folded(name) not in skip]
    if not kept:
        raise InputError(f"{table.path}: every name in it is skipped")
    columns = {name: column for column, name in enumerate(kept)}
    column = np.array([columns.get(name, -1) for name in names], dtype=np.int64)
    sources, column = np.flatnonzero(column >= 0), column[column >= 0]
    when = _numbered([key[sources] for key in (times.wall, times.offset, times.issued, scenario) if key is not None])
    row = _numbered([when, _times_seen(when * len(kept) + column)])
    first = sources[np.unique(row, return_index=True)[1]]
    refuse_if_sparse(len(first), len(kept), len(sources), table.path)
    wide, given = np.full((len(first), len(kept)), np.nan), np.zeros((len(first), len(kept)), dtype=bool)
    wide[row, column], given[row, column] = values[sources], True
    found = Stamped.of_file(table.path, kept, times.take(first), wide, np.array(table.lines)[first])
    return replace(found, given=given, scenario=None if scenario is None else scenario[first])


def _numbered(keys: list[Ints]) -> Ints:
    """Rows that agree in all keys get one number, in the order in which they first appear."""
    number = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        pairs = number * len(key) + np.unique(key, return_inverse=True)[1]
        _, first, place = np.unique(pairs, return_index=True, return_inverse=True)
        number = first.argsort().argsort()[place]
    return number


def _times_seen(key: Ints) -> Ints:
    """Of each row, how many earlier ones have its key."""
    order, seen = np.argsort(key, kind="stable"), np.empty_like(key)
    seen[order] = np.arange(len(key)) - np.searchsorted(key[order], key[order])
    return seen
