"""Turns the values of a series into MW, MWh a row or $/MWh, from whichever unit the file or the manifest states."""

from collections.abc import Collection, Mapping
from fractions import Fraction

import numpy as np

from ...case import Floats
from ...errors import InputError
from .. import limits
from ..files.table import Table
from ..files.units import declared_units, ratio
from ..findings import listed, quoted

SERIES_UNITS = ("MW", "MWh")
PRICE_UNIT = "$/MWh"
PLAIN = "plain numbers"  # the measure of shares, factors and states
_MOST_UNITS = 20


def in_megawatts(
    table: Table, header_units: Mapping[int, str], needed: Collection[int], unit_column: int | None, manifest_unit: str
) -> tuple[Floats, bool]:
    """[row, column] for the keys of `header_units`, and whether they are energy. Only `needed` columns are checked."""
    values = table.matrix(list(header_units))
    row_units = np.array(table.column(unit_column) if unit_column is not None else [], dtype=object)
    in_rows = list(dict.fromkeys(row_units))
    limits.refuse_above(_MOST_UNITS, len(in_rows), "different units", table.path)
    stated = {}
    for column, in_header in header_units.items():
        units = [unit for unit in (in_header, table.stated_unit(column), manifest_unit) if unit]
        if units and column in needed and len({_measure(table, column, unit) for unit in (*units, *in_rows)}) > 1:
            both = listed(map(quoted, (*units, *in_rows)))
            raise InputError(f"{table.path}: column {quoted(table.header[column])} has several units: {both}")
        if units and ratio(units[0], *SERIES_UNITS):
            stated[column] = units[0]
    unstated = [column for column in needed if column not in stated]
    if unstated and not in_rows:
        stated |= dict.fromkeys(unstated, _unit_of_the_rest(table, unstated[0], stated.values()))
    kinds = set()
    for place, column in enumerate(header_units):
        for unit in in_rows or [stated.get(column, "MW")]:
            size, energy = _measure(table, column, unit)
            rows = row_units == unit if in_rows else slice(None)
            values[rows, place] = values[rows, place] * size.numerator / size.denominator
            kinds |= {energy} if column in needed else set()
            if size != 1 or energy:
                table.findings.note(f"{table.label}: values are converted to MW from", unit)
    if len(kinds) > 1:
        raise InputError(f"{table.path}: some values are power and others energy; give them all in MW")
    if (values > limits.MAGNITUDE).any() or (values < -limits.MAGNITUDE).any():
        raise InputError(f"{table.path}: in MW, a value is more than {limits.MAGNITUDE:g} in size")
    return values, True in kinds


def in_measure(
    measure: str,
    table: Table,
    header_units: Mapping[int, str],
    needed: Collection[int],
    unit_column: int | None,
    manifest_unit: str,
) -> tuple[Floats, bool]:
    """As `in_megawatts`, for prices and other values that are not power."""
    values = table.matrix(list(header_units))
    everywhere = [manifest_unit, *(unit for unit in declared_units(table.title) if size_in(unit, measure))]
    everywhere += dict.fromkeys(table.column(unit_column)) if unit_column is not None else ()
    sizes, what = {}, "prices" if measure == PRICE_UNIT else "values"
    for column in needed:
        units = [unit for unit in (header_units[column], table.stated_unit(column), *everywhere) if unit]
        found = {size_in(unit, measure) for unit in units} or {Fraction(1)}
        if len(found) > 1 or (size := found.pop()) is None:
            raise InputError(
                f"{table.path}: column {quoted(table.header[column])} is in {listed(map(quoted, units))}; "
                f"{what} need one unit, such as {measure}"
            )
        sizes[column] = float(size)
        if size != 1:
            table.findings.note(f"{table.label}: values are converted to {measure} from", units[0])
    if len(set(sizes.values())) > 1:
        raise InputError(f"{table.path}: its columns differ in their units; give all {what} in {measure}")
    return values * next(iter(sizes.values()), 1.0), False


def size_in(unit: str, measure: str) -> Fraction | None:
    if measure != PLAIN:
        return ratio(unit, measure)
    return Fraction(1, 100) if ratio(unit, "%", "%/h") == 1 else None


def _measure(table: Table, column: int, unit: str) -> tuple[Fraction, bool]:
    if (size := ratio(unit, *SERIES_UNITS)) is None:
        raise InputError(
            f"{table.path}: column {quoted(table.header[column])} is in {quoted(unit)}, which cannot be turned into "
            "MW; give it in MW, kW or GW, or as energy in MWh"
        )
    return size, ratio(unit, "MW") is None


def _unit_of_the_rest(table: Table, column: int, others: Collection[str]) -> str:
    """Of the columns that state none: MW, unless that is in doubt."""
    if other := next((unit for unit in others if ratio(unit, *SERIES_UNITS) != 1), None):
        raise InputError(
            f"{table.path}: column {quoted(table.header[column])} has no unit, though another is in {quoted(other)}; "
            "give each column its unit"
        )
    declared = [unit for unit in declared_units(table.title) if not ratio(unit, "h", "$", "$/MWh")]
    if doubtful := next((unit for unit in declared if ratio(unit, *SERIES_UNITS) != 1), None):
        raise InputError(
            f"{table.path}: a title or comment says {quoted(doubtful)}; state the unit of the values in the manifest, "
            'such as unit = "kW" or unit = "MW" for this series'
        )
    return next(iter([*others, *declared]), "MW")
