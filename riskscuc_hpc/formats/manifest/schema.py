"""What a table's columns hold, and their conversion from the units that a header or a row of units states."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from ..files.fields import Fields
from ..files.table import Table, is_remark
from ..files.units import declared_units, parse_unit, ratio, unit_splits
from ..findings import folded, listed, quoted

_OWN_UNITS = ("MW", "MW/h", "MWh", "h", "$", "$/h", "$/MWh")


@dataclass(frozen=True)
class Column:
    # Those that it can be turned from. The first is its own, unless that is a share, which is turned from %.
    units: tuple[str, ...] = ()
    default: float | str | None = None  # for a blank: a value, or the name of the column that it follows
    type: type = float  # or int or bool
    low: float = 0.0
    infinite: bool = False  # whether it may be
    field: str = ""  # of the unit that it is read into, where that has another name


@dataclass(frozen=True)
class Schema:
    columns: Mapping[str, Column]
    capacity: str = ""  # the column that a % is of, unless it is a share

    @cached_property
    def by_name(self) -> dict[str, tuple[str, tuple[str, ...]]]:
        """The name and units of each column that has some, by the folded spellings of its name."""
        found = {}
        for name, column in self.columns.items():
            stem = re.sub(r"(_mwh?|_minutes)?(_per)?(_h)?$", "", name, count=1)
            for spelling in (name, stem, name.replace("_minutes", "_time")) if column.units else ():
                found[folded(spelling)] = name, column.units
        return found

    def value(self, row: Fields, name: str, default: float | None = None) -> Any:
        """`default` is for a column whose own depends on the row. With neither, a blank is refused."""
        column = self.columns[name]
        if isinstance(column.default, str):
            default = self.value(row, column.default, 0.0 if row.has(name) else None)
        elif default is None:
            default = column.default
        if column.type is bool:
            return row.flag(name)
        if column.type is int:
            return row.whole(name, None if default is None else int(default), low=column.low)
        return row.number(name, default, low=column.low, infinite=column.infinite)


@dataclass(frozen=True)
class Scale:
    size: Fraction
    of_capacity: bool


def rename_and_measure(table: Table, schema: Schema) -> dict[str, Scale]:
    """Gives columns such as `Pmax (kW)` their own names, and returns how to convert those that need it."""
    scales, currencies = {}, set()
    for position, header in enumerate(table.header):
        name, in_header, units = _recognised(header, schema)
        if not units:
            _refuse_units_by_row(table, position)
            continue
        table.header[position] = name
        stated = [unit for unit in (in_header, table.stated_unit(position)) if unit]
        found = {_scale(table, header, unit, units) for unit in stated}
        if len(found) > 1 and None not in found:
            table.findings.problem(
                f"{table.path}: column {quoted(header)} has several units: {listed(map(quoted, stated))}"
            )
        elif found and (scale := found.pop()) and scale != Scale(Fraction(1), False):
            scales[name] = scale
            table.findings.note(f"{table.path.name}: columns are converted", f"{name} from {stated[0]}")
        currencies |= {unit.currency for unit in map(parse_unit, stated) if unit and unit.currency}
    if len(currencies) > 1:
        table.findings.problem(f"{table.path}: its costs are in several currencies: {listed(sorted(currencies))}")
    doubtful = [unit for unit in declared_units(table.title) if ratio(unit, *_OWN_UNITS) != 1]
    if doubtful and not scales and not any(table.units):
        table.findings.problem(
            f"{table.path}: a title or comment says {quoted(doubtful[0])}; state the units in a row below the header"
        )
    return scales


def convert(row: Fields, scales: dict[str, Scale], schema: Schema) -> None:
    """Also of cells such as 90%, as a spreadsheet saves them, in the columns that take a share."""
    values, scales = dict(row.values), dict(scales)
    for name, cell in row.values.items():
        if cell.endswith("%") and "%" in (units := schema.by_name.get(folded(name), ("", ()))[1]):
            values[name], scales[name] = cell.removesuffix("%").strip(), Scale(Fraction(1, 100), "%" not in units[0])
    row.values = values
    for name in sorted(filter(row.has, scales), key=lambda name: name != schema.capacity):
        scale, number = scales[name], row.number(name, infinite=True)
        if scale.of_capacity and math.isfinite(number):
            number *= row.number(schema.capacity)
        if not math.isnan(number):
            values[name] = number * scale.size.numerator / scale.size.denominator


def _refuse_units_by_row(table: Table, position: int) -> None:
    """Such a column does not say which of a row's numbers it is about."""
    header = table.header[position]
    cells = [cell for cell in dict.fromkeys(table.column(position)) if cell]
    if folded(header) in ("name", "bus") or is_remark(header) or not all(_is_measure(cell) for cell in cells):
        return
    if other := next((cell for cell in cells if ratio(cell, *_OWN_UNITS) != 1), None):
        table.findings.problem(
            f"{table.path}: column {quoted(header)} gives a row the unit {quoted(other)}; "
            "state each column's unit in its header, or in a row below it"
        )


def _is_measure(cell: str) -> bool:
    return len(cell) > 1 and not cell[0].isdigit() and ratio(cell, "MW", "MW/h", "$/MWh") is not None


def _recognised(header: str, schema: Schema) -> tuple[str, str, tuple[str, ...]]:
    """The column's own name, the unit in its header, and the units that it takes; none if it has no measure."""
    own_spelling = "_".join(header.lower().split())
    is_own = re.sub(r"_\d+$", "", own_spelling) in schema.columns
    readings = [(header, "")] if is_own else [*unit_splits(header), (header, "")]
    if numbered := re.fullmatch(r"(.*?)[ _]([0-9]{1,3})", header[:200]):  # curve_kw_1
        readings += [(f"{name} {numbered[2]}", unit) for name, unit in unit_splits(numbered[1])]
    for text, unit in readings:
        stem = folded(text).rstrip("0123456789")
        number = folded(text).removeprefix(stem)
        if stem in schema.by_name and (unit or stem == folded(schema.by_name[stem][0])):
            name, units = schema.by_name[stem]
            return f"{name}_{number}" if number else name, unit, units
    return header, "", ()


def _scale(table: Table, header: str, unit: str, units: tuple[str, ...]) -> Scale | None:
    for wanted in units:
        if (size := ratio(unit, wanted)) is not None:
            return Scale(size / 100, "%" not in units[0]) if "%" in wanted else Scale(size, False)
    table.findings.problem(
        f"{table.path}: column {quoted(header)} is in {quoted(unit)}, which cannot be turned into {units[0]}"
    )
    return None
