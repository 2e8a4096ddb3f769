"""Turns the values of a series into MW, $/MWh or another measure, from the unit that its file or manifest states."""

from collections.abc import Collection, Mapping
from fractions import Fraction

import numpy as np

from ...case import Floats
from ...errors import InputError
from ...messages import listed, quoted
from .. import limits
from ..files.table import Table
from ..files.units import declared_units, ratio

POWER = "MW"  # which may also be given as the energy in each row's interval
PRICE = "$/MWh"
PLAIN = "plain numbers"  # shares and factors
STATE = "states"  # 1 or 0, or words for them


def size_in(unit: str, measure: str) -> Fraction | None:
    if measure == PLAIN:
        return Fraction(1, 100) if ratio(unit, "%", "%/h") == 1 else None
    return ratio(unit, "MW", "MWh") if measure == POWER else ratio(unit, measure)


def in_megawatts(
    table: Table,
    header_units: Mapping[int, str],
    needed: Collection[int],
    unit_column: int | None,
    manifest_unit: str,
    measure: str = POWER,
) -> tuple[Floats, bool]:
    """[row, column] for the keys of `header_units`, and whether they are energy. Only `needed` columns are checked.

    Values that are not power are turned into their own `measure`.
    """
    values, units = table.matrix(list(header_units)), {}
    by_row = [] if unit_column is None else table.column(unit_column)
    if others := [unit for unit in dict.fromkeys(by_row) if not ratio(unit, by_row[0])]:
        raise InputError(f"{table.path}: a row is in {quoted(others[0])}, which cannot be turned into {measure}")
    if by_row:
        sizes = {unit: ratio(unit, by_row[0]) for unit in set(by_row)}
        values *= np.array([sizes[unit] for unit in by_row], dtype=float)[:, None]
    for column, in_header in header_units.items():
        stated = [*filter(None, (in_header, table.stated_unit(column), manifest_unit)), *by_row[:1]]
        where = f"{table.path}: column {quoted(table.header[column])}"
        if wrong := [unit for unit in stated if size_in(unit, measure) is None]:
            if column in needed:
                raise InputError(f"{where} is in {quoted(wrong[0])}, which cannot be turned into {measure}")
        elif column in needed and any(ratio(unit, stated[0]) != 1 for unit in stated):
            raise InputError(f"{where} has several units: {listed(map(quoted, stated))}")
        elif stated:
            units[column] = stated[0]
    if unstated := [column for column in needed if column not in units]:
        units |= dict.fromkeys(unstated, _unit_of_the_rest(table, unstated[0], units.values(), measure))
    are_energy = {measure == POWER and bool(ratio(units[column], "MWh")) for column in needed}
    if len(are_energy) > 1:
        raise InputError(f"{table.path}: some values are power and others energy; give them all in MW")
    for place, column in enumerate(header_units):
        if (size := size_in(units.get(column, ""), measure)) and (size != 1 or any(are_energy)):
            values[:, place] = values[:, place] * size.numerator / size.denominator
            table.findings.note(f"{table.label}: values are converted to {measure} from", units[column])
    if (np.abs(values) > limits.MAGNITUDE).any():
        raise InputError(f"{table.path}: in {measure}, a value is more than {limits.MAGNITUDE:g} in size")
    return values, any(are_energy)


def _unit_of_the_rest(table: Table, column: int, others: Collection[str], measure: str) -> str:
    """Of the columns that state none: the measure itself, unless that is in doubt."""
    if other := next((unit for unit in others if size_in(unit, measure) != 1), None):
        raise InputError(
            f"{table.path}: column {quoted(table.header[column])} has no unit, though another is in {quoted(other)}; "
            "give each column its unit"
        )
    declared = [
        unit
        for unit in declared_units(table.title)
        if size_in(unit, measure) or (measure == POWER and not ratio(unit, "h", "$", PRICE))
    ]
    if doubtful := next((unit for unit in declared if size_in(unit, measure) != 1), None):
        raise InputError(
            f"{table.path}: a title or comment says {quoted(doubtful)}; state the unit of the values in the manifest, "
            'as in unit = "kW" for this series'
        )
    return next(iter([*others, *declared]), measure)
