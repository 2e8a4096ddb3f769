"""The units of the columns of the generators and storage tables, which a header or a row of units may change."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from ..files.fields import Fields
from ..files.table import Table, is_remark
from ..files.units import declared_units, parse_unit, ratio, unit_splits
from ..findings import folded, listed, quoted

_OWN_UNITS = ("MW", "MW/h", "MWh", "h", "$", "$/h", "$/MWh")


@dataclass(frozen=True)
class Measures:
    # By a column's name without its unit: its name, and the units that it can be turned from. The first is its own,
    # unless that is a share, which is turned from %.
    columns: Mapping[str, tuple[str, tuple[str, ...]]]
    capacity: str  # the column that any other % is of

    @cached_property
    def by_name(self) -> dict[str, tuple[str, tuple[str, ...]]]:
        return {folded(spelling): column for stem, column in self.columns.items() for spelling in (stem, column[0])}


@dataclass(frozen=True)
class Scale:
    size: Fraction
    of_capacity: bool


def rename_and_measure(table: Table, known: Collection[str], measures: Measures) -> dict[str, Scale]:
    """Gives columns such as `Pmax (kW)` their own names, and returns how to convert those that need it."""
    scales, currencies = {}, set()
    for position, header in enumerate(table.header):
        name, in_header, units = _recognised(header, known, measures)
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


def convert(row: Fields, scales: dict[str, Scale], measures: Measures) -> None:
    """Also of cells such as 90%, as a spreadsheet saves them, in the columns that take a share."""
    values, scales = dict(row.values), dict(scales)
    for name, cell in row.values.items():
        if cell.endswith("%") and "%" in (units := measures.by_name.get(folded(name), ("", ()))[1]):
            values[name], scales[name] = cell.removesuffix("%").strip(), Scale(Fraction(1, 100), "%" not in units[0])
    row.values = values
    for name in sorted(filter(row.has, scales), key=lambda name: name != measures.capacity):
        scale, number = scales[name], row.number(name, infinite=True)
        if scale.of_capacity and math.isfinite(number):
            number *= row.number(measures.capacity)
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


def _recognised(header: str, known: Collection[str], measures: Measures) -> tuple[str, str, tuple[str, ...]]:
    """The column's own name, the unit in its header, and the units that it takes; none if it has no measure."""
    own_spelling = "_".join(header.lower().split())
    readings = [(header, "")] if re.sub(r"_\d+$", "", own_spelling) in known else [*unit_splits(header), (header, "")]
    if numbered := re.fullmatch(r"(.*?)[ _]([0-9]{1,3})", header[:200]):  # curve_kw_1
        readings += [(f"{name} {numbered[2]}", unit) for name, unit in unit_splits(numbered[1])]
    for text, unit in readings:
        stem = folded(text).rstrip("0123456789")
        number = folded(text).removeprefix(stem)
        if stem in measures.by_name and (unit or stem == folded(measures.by_name[stem][0])):
            name, units = measures.by_name[stem]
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
