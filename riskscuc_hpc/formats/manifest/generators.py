"""The generators table of a manifest."""

import math
import re
from functools import partial
from pathlib import Path

import numpy as np

from .. import limits
from ..assembly.costs import POLYNOMIAL_TERMS, CostCurve, curve_through, linear_curve, polynomial_curve
from ..assembly.fleet import Fleet, Operation, ProfiledUnit
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from ..files.table import Table, is_remark, read_table
from ..findings import Findings, closest, folded, quoted
from .schema import Column, Schema, convert, rename_and_measure

KINDS = ("thermal", "wind", "solar", "hydro", "fixed", "other", "demand")
_REQUIRED = ("name", "bus", "kind", "pmax_mw")
_POWER = ("MW", "%")
_RAMP = ("MW/h", "MW", "%/h", "%")
_PER_H = ("$/h", "$")
_ANY_KIND = {
    "pmax_mw": Column(("MW",)),
    "pmin_mw": Column(_POWER),
    "marginal_cost": Column(("$/MWh", "$/MW", "$"), low=-math.inf),
}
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
_THERMAL = RULES | {
    "no_load_cost": Column(_PER_H, 0.0, low=-math.inf),
    "startup_cost": Column(("$",)),
    "ramp_mw_per_h": Column(_RAMP, math.inf, infinite=True),
    "curve_slope": Column(low=-math.inf),
    "curve_intercept": Column(low=-math.inf),
}
_NUMBERED = {
    "curve_mw": Column(_POWER),
    "curve_cost": Column(_PER_H, low=-math.inf),
    "startup_after_h": Column(("h",)),
    "startup_cost": _THERMAL["startup_cost"],
    "cost_coefficient": Column(),
}
_SCHEMA = Schema(_ANY_KIND | _THERMAL | _NUMBERED, capacity="pmax_mw")
_FUEL = ("fuel", "technology", "type")  # the first that a unit has labels it in reports
_DESCRIPTIVE = (*_FUEL, "plant", "owner", "zone", "area")
_MODEL_WORDS = re.compile("ramp|cost|start|shut|initial|must|curve|pm[ia]|^min|^max|status|service|online|avail|daily")


def read_generators(source: Path | Table, wiring: Wiring, findings: Findings) -> Fleet:
    table = source if isinstance(source, Table) else read_table(source, findings, _REQUIRED)
    path = table.path
    limits.refuse_above(limits.UNITS, len(table.cells), "units", path)
    scales = rename_and_measure(table, _SCHEMA)
    table.require(_REQUIRED)
    numbered = _numbered_columns(table)
    _check_other_columns(table, [*_REQUIRED, *_ANY_KIND, *_THERMAL, *numbered])
    fleet = Fleet(findings)
    labels = [column for column in _FUEL if list(map(folded, table.header)).count(column) == 1]
    for row in table.rows(_REQUIRED, [*_ANY_KIND, *_THERMAL, *numbered, *labels]):
        convert(row, scales, _SCHEMA)
        if folded(row.text("kind", "")) in ("storage", "battery"):
            fleet.kinds[row.text("name")] = ""
            row.problem('storage has a table of its own; name it in the manifest, as in storage = "storage.csv"')
            continue
        name, kind, bus = row.text("name"), row.choice("kind", KINDS), wiring.find(row, row.text("bus"))
        if kind == "thermal":
            fleet.fuels[name] = next(map(row.text, filter(row.has, labels)), "")
            pmin, pmax = _SCHEMA.value(row, "pmin_mw"), _SCHEMA.value(row, "pmax_mw")
            fleet.add_thermal(row, name, bus, _cost_curve(row, pmin, pmax), _operation(row))
            continue
        least = 0 if kind in ("wind", "solar", "hydro") else -math.inf
        pmax = row.number("pmax_mw", low=least)
        pmin = pmax if kind == "fixed" else row.number("pmin_mw", 0.0, low=least)
        if kind == "demand" and pmax > 0:
            row.problem("a demand draws power, so its pmin_mw is minus its size and its pmax_mw is 0")
        cost, energy = _SCHEMA.value(row, "marginal_cost", 0.0), _SCHEMA.value(row, "daily_energy_mwh")
        fleet.add_profiled(row, ProfiledUnit(name, bus, kind, pmin, pmax, cost, pmax, energy))
        for column in (*_THERMAL, *numbered):
            if column == "daily_energy_mwh" or not row.has(column):
                continue
            if str(row.values[column]).strip("0.,").lower() not in ("", "false", "no"):
                findings.note(f"{path.name}: {column} applies to thermal units only, and is ignored for", name)
    if not table.cells:
        findings.problem(f"{path}: no units below the header")
    return fleet


def _numbered_columns(table: Table) -> list[str]:
    stems = {folded(stem): stem for stem in _NUMBERED}
    matches = (re.fullmatch(r"([a-z]+)([1-9][0-9]{0,2})", folded(column)) for column in table.header)
    return [f"{stems[match[1]]}_{match[2]}" for match in matches if match and match[1] in stems]


def _check_other_columns(table: Table, known: list[str]) -> None:
    """A column that might be meant for the model is refused, so that no value falls back to its default unseen."""
    expected = set(map(folded, [*known, *_DESCRIPTIVE]))
    absent = [name for name in (*known, *(f"{stem}_2" for stem in _NUMBERED)) if table.find(name) is None]
    for column in table.header:
        if folded(column) in expected or is_remark(column):
            continue
        match = closest(column, absent)
        if match or _MODEL_WORDS.search(folded(column)):
            table.findings.problem(
                f"{table.path}: unknown column {quoted(column)}{f'; did you mean {match!r}?' if match else '.'} "
                "If it only describes the units, start its name with '#'"
            )
        else:
            table.findings.note(f"{table.path.name}: columns that the model does not use", column)


def _pairs(row: Fields, first: str, second: str) -> list[tuple[float, float]]:
    """The values of the columns `first_N` and `second_N`, in the order of N."""
    given = (key.rpartition("_") for key in row.values if row.has(key))
    numbers = sorted({int(number) for stem, _, number in given if stem in (first, second) and number.isdigit()})
    low = _NUMBERED[second].low
    return [(row.number(f"{first}_{n}", low=0), row.number(f"{second}_{n}", low=low)) for n in numbers]


def _cost_curve(row: Fields, pmin: float, pmax: float) -> partial[CostCurve]:
    points = _pairs(row, "curve_mw", "curve_cost")
    powers = {f"cost_coefficient_{power}": power for power in range(POLYNOMIAL_TERMS - 1, 1, -1)}
    if given := [key for key in row.values if key.startswith("cost_coefficient") and row.has(key)]:
        if points or not powers.keys() >= set(given):
            row.problem("cost_coefficient_2 to _5 go with marginal_cost and no_load_cost, and not with a cost curve")
        terms = [
            *(row.number(key, 0.0) for key in powers),
            _SCHEMA.value(row, "marginal_cost"),
            _SCHEMA.value(row, "no_load_cost"),
        ]
        return partial(polynomial_curve, np.array(terms), pmin, pmax)
    if not points:
        return partial(
            linear_curve, pmin, pmax, _SCHEMA.value(row, "no_load_cost"), _SCHEMA.value(row, "marginal_cost")
        )
    mw, cost = np.array(points).T
    for column, included, power in (("marginal_cost", "curve_slope", 1), ("no_load_cost", "curve_intercept", 0)):
        if row.has(column) and row.has(included):
            cost = cost + (_SCHEMA.value(row, column) - _SCHEMA.value(row, included)) * mw**power
        elif row.number(column, 0.0):
            row.problem("give either a cost curve, or marginal_cost and no_load_cost, but not both")
    return partial(curve_through, mw, cost, pmin, pmax)


def _operation(row: Fields) -> Operation:
    tiers = _pairs(row, "startup_after_h", "startup_cost")
    if row.has("startup_cost") or not row.has("startup_cost_1"):
        tiers.insert(0, (1, _SCHEMA.value(row, "startup_cost", None if tiers else 0.0)))
    if len({max(np.ceil(hours), 1) for hours, _ in tiers}) < len(tiers):
        row.problem("two start-up tiers begin after the same number of hours offline")
    rules = Operation(startups=tiers, **{name: _SCHEMA.value(row, name) for name in RULES})
    if math.isfinite(rules.daily_starts) and rules.daily_starts % 1:
        row.problem(f"daily_starts must be a whole number, not {rules.daily_starts:g}")
    return rules
