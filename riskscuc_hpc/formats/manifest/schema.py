"""The tables whose rows are buses, lines, units or outages: each column's type, unit and default, declared once.

Files and DataFrames are read by these declarations, and `case_table` and `convert` write by them.
"""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

from ...messages import closest, folded, listed, quoted, suggestion
from ..files.fields import Fields
from ..files.table import Table, is_remark, read_table
from ..files.text import locate
from ..files.units import declared_units, parse_unit, ratio, unit_splits

_OWN_UNITS = ("MW", "MW/h", "MWh", "h", "$", "$/h", "$/MWh")
Scale = tuple[Fraction, bool]  # a factor, and whether the row's capacity is another


@dataclass(frozen=True)
class Column:
    # Those that it can be turned from. The first is its own, unless that is a share, which is turned from %.
    units: tuple[str, ...] = ()
    default: float | str | None = None  # for a blank: a value, or the name of the column that it follows
    type: type = float  # or int, bool or str
    low: float = 0.0
    infinite: bool = False  # whether it may be
    field: str = ""  # of the unit that it is read into, where that has another name


@dataclass(frozen=True)
class Schema:
    required: tuple[str, ...]
    columns: Mapping[str, Column]
    numbered: Mapping[str, Column] = field(default_factory=dict)  # such as curve_mw, for curve_mw_1, curve_mw_2, ...
    capacity: str = ""  # the column that a % is of, unless it is a share
    descriptive: tuple[str, ...] = ()  # columns that are passed over
    suspect: str = ""  # an unknown column is refused if it matches this, or is near a known one
    unit_column: str = ""  # see `read_table`

    def table(self, section: Fields, key: str, folder: Path) -> Table | None:
        """The one that a key names, or that was given from Python in place of the file."""
        if isinstance(given := section.values.get(key), Table):
            return given
        if not (file := section.text(key, "")):
            return None
        landmarks = (*self.required, *self.columns)
        return read_table(locate(folder, file), section.findings, landmarks, unit_column=self.unit_column)

    def rows(self, table: Table | None) -> Iterator["Row"]:
        """By the names and in the units that are declared here."""
        if table is None or not table.lines:
            return
        scales = self._rename_and_measure(table)
        table.require(self.required)
        known = [name for name in table.header if self._declares(name)]
        self._check_others(table, known)
        for given in table.rows(self.required, known):
            yield Row(given, self, scales)

    def column(self, name: str) -> Column:
        return self.columns.get(name) or self.numbered[name.rpartition("_")[0]]

    def _declares(self, name: str) -> bool:
        stem, _, number = name.rpartition("_")
        return name in self.columns or (
            stem in self.numbered and number.isascii() and number.isdigit() and len(number) < 4
        )

    @cached_property
    def _by_spelling(self) -> dict[str, str]:
        """Folded, with and without the unit in their names."""
        found: dict[str, str] = {}
        for name in (*self.columns, *self.numbered):
            stem = re.sub(r"(_mwh?|_minutes)?(_per)?(_h)?$", "", name, count=1)
            found |= dict.fromkeys(map(folded, (name, stem, name.replace("_minutes", "_time"))), name)
        return found

    def _recognised(self, header: str) -> tuple[str, str] | None:
        """The column's own name, and the unit in its header."""
        is_own = self._declares("_".join(header.lower().split()))
        readings = [(header, "")] if is_own else [*unit_splits(header), (header, "")]
        if numbered := re.fullmatch(r"(.*?)[ _]([0-9]{1,3})", header[:200]):  # curve_kw_1
            readings += [(f"{name} {numbered[2]}", unit) for name, unit in unit_splits(numbered[1])]
        for text, unit in readings:
            stem = folded(text).rstrip("0123456789")
            name, number = self._by_spelling.get(stem, ""), folded(text).removeprefix(stem)
            own = f"{name}_{number}" if number else name
            if self._declares(own) and (self.column(own).units if unit else stem == folded(name)):
                return own, unit
        return None

    def _rename_and_measure(self, table: Table) -> dict[str, Scale]:
        """Gives columns such as `Pmax (kW)` their own names, and returns how to convert those that need it."""
        scales, currencies, problem = {}, set(), table.findings.problem
        for position, header in enumerate(table.header):
            if is_remark(header) or not (recognised := self._recognised(header)):
                continue
            name = table.header[position] = recognised[0]
            units, where = self.column(name).units, f"{table.path}: column {quoted(header)}"
            stated = [unit for unit in (recognised[1], table.stated_unit(position)) if unit and units]
            found = {_scale(unit, units): unit for unit in stated}
            if None in found:
                problem(f"{where} is in {quoted(found[None])}, which cannot be turned into {units[0]}")
            elif len(found) > 1:
                problem(f"{where} has several units: {listed(map(quoted, stated))}")
            elif (scale := next(iter(found), None)) and scale != (1, False):
                scales[name] = scale
                table.findings.note(f"{table.path.name}: columns are converted", f"{name} from {stated[0]}")
            currencies |= {unit.currency for unit in map(parse_unit, stated) if unit and unit.currency}
        if len(currencies) > 1:
            problem(f"{table.path}: its costs are in several currencies: {listed(sorted(currencies))}")
        doubtful = [unit for unit in declared_units(table.title) if ratio(unit, *_OWN_UNITS) != 1]
        if doubtful and not scales and not any(table.units):
            problem(f"{table.path}: a title or comment says {quoted(doubtful[0])}; state the units below the header")
        return scales

    def _check_others(self, table: Table, known: list[str]) -> None:
        """A column such as `in_service` or `end_hour` must not go unseen."""
        names = (*self.columns, *(f"{stem}_2" for stem in self.numbered))
        absent = [name for name in names if name not in (*known, *FUEL_COLUMNS)]
        for position, header in enumerate(table.header):
            if header in known or folded(header) in self.descriptive or is_remark(header):
                continue
            if closest(header, absent) or re.search(self.suspect, folded(header)):
                table.findings.problem(
                    f"{table.path}: unknown column {quoted(header)}{suggestion(header, absent)} "
                    "(if it only describes the rows, start its name with '#')"
                )
            elif unit := next(filter(_is_another_unit, dict.fromkeys(table.column(position))), None):
                table.findings.problem(
                    f"{table.path}: column {quoted(header)} gives a row the unit {quoted(unit)}; "
                    "state each column's unit in its header, or in a row below it"
                )
            else:
                table.findings.note(f"{table.path.name}: columns that the model does not use", header)


class Row(Fields):
    def __init__(self, given: Fields, schema: Schema, scales: dict[str, Scale]) -> None:
        """Also converts cells such as 90%, as a spreadsheet saves them, in the columns that take a share."""
        super().__init__(values := dict(given.values), given.where, given.findings, given.decimal_mark)
        self._schema = schema
        for name, cell in given.values.items():
            if cell.endswith("%") and (scale := _scale("%", schema.column(name).units)):
                values[name], scales = cell.removesuffix("%").strip(), scales | {name: scale}
        for name in sorted(filter(self.has, scales), key=lambda name: name != schema.capacity):
            (size, of_capacity), number = scales[name], self.number(name, infinite=True)
            if of_capacity and math.isfinite(number):
                number *= self.number(schema.capacity)
            if not math.isnan(number):
                values[name] = number * size.numerator / size.denominator

    def get(self, name: str, default: Any = None) -> Any:
        """`default` is for a column whose own depends on the row. With neither, a blank is refused."""
        column = self._schema.column(name)
        if column.type is str:
            return self.text(name, default)
        if column.type is bool:
            return self.flag(name)
        if isinstance(column.default, str):
            default = None if self.has(name) else self.get(column.default)
        elif default is None:
            default = column.default
        if column.type is int:
            return self.whole(name, default, low=column.low)
        return self.number(name, default, low=column.low, infinite=column.infinite)


def _scale(unit: str, units: tuple[str, ...]) -> Scale | None:
    for wanted in units:
        if (size := Fraction(1) if folded(unit) == wanted else ratio(unit, wanted)) is not None:
            return (size / 100, "%" not in units[0]) if "%" in wanted else (size, False)
    return None


def _is_another_unit(cell: str) -> bool:
    return len(cell) > 1 and not cell[0].isdigit() and ratio(cell, "MW", "MW/h", "$/MWh") not in (None, 1)


_TEXT = Column(type=str)
_MW = ("MW",)
_POWER = ("MW", "%")
_RAMP = ("MW/h", "MW", "%/h", "%")
_LEVEL = ("MWh", "%")
_PER_H = ("$/h", "$")
_PRICE = ("$/MWh", "$/MW", "$")
_ENDS = {"name": _TEXT, "from_bus": _TEXT, "to_bus": _TEXT}
_SHIFT = Column(("deg", "degree", "degrees"), 0.0, low=-math.inf)
_DESCRIPTIVE = ("plant", "owner", "zone", "area")
FUEL_COLUMNS = ("fuel", "technology", "type")  # the first that a unit has labels it in reports

BUSES = Schema(
    ("name",),
    {"name": _TEXT, "zone": _TEXT, "base_load_mw": Column(_MW, 0.0, low=-math.inf)},
    unit_column="base_load_mw",
)
BRANCHES = Schema(
    ("from_bus", "to_bus", "reactance_pu"),
    {
        **_ENDS,
        "reactance_pu": Column(("pu", "perunit"), low=-math.inf),
        "limit_mw": Column(_MW, math.inf, infinite=True),
        "emergency_limit_mw": Column(_MW, "limit_mw", infinite=True),
        "shift_deg": _SHIFT,
        "shift_degrees": _SHIFT,
        "overload_cost_per_mwh": Column(_PRICE, math.inf, infinite=True),
    },
)
DC_LINES = Schema(
    ("from_bus", "to_bus", "min_mw", "max_mw"),
    {**_ENDS, "min_mw": Column(_MW, low=-math.inf), "max_mw": Column(_MW, low=-math.inf)},
)
NETWORK_TABLES = {"buses": BUSES, "branches": BRANCHES, "dc_lines": DC_LINES}

RULES = {  # each is a field of `Operation` and of `Thermal`
    "shutdown_cost": Column(("$",), 0.0),
    "ramp_up_mw_per_h": Column(_RAMP, "ramp_mw_per_h", infinite=True),
    "ramp_down_mw_per_h": Column(_RAMP, "ramp_mw_per_h", infinite=True),
    "startup_limit_mw": Column(_POWER, "pmin_mw", infinite=True),
    "shutdown_limit_mw": Column(_POWER, "pmin_mw", infinite=True),
    "min_up_h": Column(("h",), 1),
    "min_down_h": Column(("h",), 1),
    "must_run": Column(type=bool),
    "initial_status_h": Column(("h",), 0, int, low=-math.inf),
    "initial_mw": Column(_POWER, math.nan),
    "start_minutes": Column(("min",), math.inf, infinite=True),
    "daily_energy_mwh": Column(("MWh",), math.inf, infinite=True),
    "daily_starts": Column((), math.inf, infinite=True),
}
THERMAL_COLUMNS = RULES | {
    "no_load_cost": Column(_PER_H, 0.0, low=-math.inf),
    "startup_cost": Column(("$",)),
    "ramp_mw_per_h": Column(_RAMP, math.inf, infinite=True),
    "curve_slope": Column(low=-math.inf),
    "curve_intercept": Column(low=-math.inf),
}
GENERATORS = Schema(
    ("name", "bus", "kind", "pmax_mw"),
    {
        **dict.fromkeys(("name", "bus", "kind", *FUEL_COLUMNS), _TEXT),
        "pmax_mw": Column(_MW),
        "pmin_mw": Column(_POWER),
        "marginal_cost": Column(_PRICE, low=-math.inf),
        "forced_outage_rate": Column(("%",)),
        "repair_hours": Column(("h",)),
        **THERMAL_COLUMNS,
    },
    numbered={
        "curve_mw": Column(_POWER),
        "curve_cost": Column(_PER_H, low=-math.inf),
        "startup_after_h": Column(("h",)),
        "startup_cost": THERMAL_COLUMNS["startup_cost"],
        "cost_coefficient": Column(default=0.0, low=-math.inf),
    },
    capacity="pmax_mw",
    descriptive=_DESCRIPTIVE,
    suspect="ramp|cost|start|shut|initial|must|curve|pm[ia]|^min|^max|status|service|online|avail|daily",
)

# A series may replace these. `Fleet.storage` checks the ranges of the shares.
HOURLY_STORAGE = {
    "charge_mw": Column(_MW, "power_mw", field="max_charge_mw"),
    "discharge_mw": Column(_MW, "power_mw", field="max_discharge_mw"),
    "energy_mwh": Column(("MWh",), field="max_level_mwh"),
    "min_level_mwh": Column(_LEVEL, 0.0),
    "charge_efficiency": Column(("%",), low=-math.inf),
    "discharge_efficiency": Column(("%",), low=-math.inf),
    "loss_per_h": Column(("%/h", "%"), 0.0, low=-math.inf),
    "charge_cost": Column(_PRICE, 0.0, low=-math.inf, field="charge_cost_per_mwh"),
    "discharge_cost": Column(_PRICE, 0.0, low=-math.inf, field="discharge_cost_per_mwh"),
    "min_charge_mw": Column(_MW, 0.0),
    "min_discharge_mw": Column(_MW, 0.0),
    "one_way": Column(type=bool),
}
STORAGE = Schema(
    ("name", "bus", "energy_mwh"),
    {
        **dict.fromkeys(("name", "bus"), _TEXT),
        **HOURLY_STORAGE,
        "power_mw": Column(_MW),
        "round_trip_efficiency": Column(("%",), 1.0),
        "initial_level_mwh": Column(_LEVEL),
        "end_level_mwh": Column(_LEVEL),
        "max_end_level_mwh": Column(_LEVEL, math.inf, infinite=True),
    },
    capacity="energy_mwh",
    descriptive=("kind", *FUEL_COLUMNS, *_DESCRIPTIVE),
)
OUTAGES = Schema(
    ("scenario", "unit"),
    {
        **dict.fromkeys(("scenario", "probability", "unit"), _TEXT),
        **dict.fromkeys(("first_hour", "last_hour"), Column(type=int)),
    },
    unit_column="first_hour",
)
