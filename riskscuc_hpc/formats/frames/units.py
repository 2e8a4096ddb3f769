"""The units of a changed case. Those that stay keep what the generators table cannot say."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...case import Case, Floats, Profiled, Reserve, Thermal
from ..assembly.costs import POLYNOMIAL_TERMS
from ..assembly.fleet import Fleet, ProfiledUnit
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from ..files.table import Table
from ..findings import Findings, listed
from ..manifest.columns import Names
from ..manifest.generators import KINDS, read_generators
from ..manifest.series import set_profile
from .export import WITHOUT_FORECAST, steady_terms
from .hourly import read_hourly

_UNCERTAIN = ("wind", "solar")


def changed_units(case: Case, generators: Table, renewables: Table | None, wiring: Wiring) -> Fleet:
    findings, old = generators.findings, case.profiled
    fleet = read_generators(generators, wiring, findings, tuple(dict.fromkeys(KINDS + old.kinds)))
    places = {name: place for place, name in enumerate(old.names)}
    wanted = [unit.name for unit in fleet.profiled_units if unit.kind not in WITHOUT_FORECAST]
    if renewables:
        forecasts = read_hourly(renewables, case.times, Names(wanted, "a wind, solar or hydro unit").find, wanted)
    else:
        forecasts = {name: old.max_mw[:, places[name]] for name in wanted if name in places}
        if new := [name for name in wanted if name not in places]:
            findings.problem(f"renewables: give this table too, with a forecast for {listed(new)}")
    findings.stop_if_problems()
    for column in ("start_minutes", "daily_energy_mwh", "daily_starts"):
        had = any(getattr(units, column, None) is not None for units in (case.thermal, old))
        if had and generators.find(column) is None:
            findings.note("The new generators table lacks these columns, so no unit has them any more", column)
    rows = {row.text("name"): row for row in generators.rows(["name"], ["pmin_mw", "marginal_cost"])}
    least, cost = steady_terms(old)
    for unit in fleet.profiled_units:
        row, place = rows[unit.name], places.get(unit.name)
        if place is not None and np.isnan(cost[place]) and not row.has("marginal_cost"):
            unit.cost_per_mwh = old.cost_per_mwh[:, place]
        if unit.kind in WITHOUT_FORECAST:
            _keep_bounds(unit, row, old, place)
            continue
        if place is not None and np.isnan(least[place]) and not row.has("pmin_mw"):
            unit.min_mw = old.min_mw[:, place] if old.kinds[place] not in WITHOUT_FORECAST else 0.0
        forecast = forecasts[unit.name]
        if place is not None and np.array_equal(forecast, old.max_mw[:, place]) and forecast.max() <= unit.capacity_mw:
            unit.min_mw, unit.max_mw = np.minimum(unit.min_mw, forecast), forecast
        else:
            set_profile(unit, forecast, case.times, Path("renewables"), findings)
    return fleet


def _keep_bounds(unit: ProfiledUnit, row: Fields, old: Profiled, place: int | None) -> None:
    if place is not None and old.kinds[place] == unit.kind and unit.max_mw == old.max_mw[:, place].max():
        unit.min_mw, unit.max_mw = old.min_mw[:, place], old.max_mw[:, place]
    elif unit.kind == "demand":
        row.problem("a price-sensitive load has hourly bounds, so this table can only move, price or remove one")


def with_units(case: Case, fleet: Fleet) -> Case:
    findings, fleet.times = fleet.findings, case.times
    thermal, profiled = _with_polynomials(case.thermal, fleet.thermal(case.hours), findings), fleet.profiled(case.hours)
    reserves = tuple(_with_providers(reserve, case.thermal, thermal, findings) for reserve in case.reserves)
    case = replace(_with_past_of(case, profiled, findings), storage=fleet.storage(case.hours))
    return replace(case, thermal=thermal, profiled=profiled, reserves=reserves)


def _with_polynomials(old: Thermal, new: Thermal, findings: Findings) -> Thermal:
    if old.cost_polynomial is None:
        return new
    curved = {old.names[unit]: unit for unit in np.flatnonzero(old.cost_polynomial.any(axis=1)).tolist()}
    terms = np.zeros((len(new.names), POLYNOMIAL_TERMS))
    if new.cost_polynomial is not None:
        terms[:] = new.cost_polynomial
    for unit, name in enumerate(new.names):
        if name in curved and not terms[unit].any():
            before, after = _curve(old, curved[name]), _curve(new, unit)
            if (
                _has_steady_costs(new, unit)
                and len(before) == len(after)
                and np.allclose(before, after, rtol=1e-9, atol=1e-7)
            ):
                terms[unit, -old.cost_polynomial.shape[1] :] = old.cost_polynomial[curved[name]]
            else:
                findings.note("Units whose range or costs changed have their table's curve, and no polynomial", name)
    return replace(new, cost_polynomial=terms if terms.any() else None)


def _has_steady_costs(units: Thermal, unit: int) -> bool:
    return units.hourly is None or bool(
        (units.hourly.cost_at_pmin_per_h[:, unit] == units.cost_at_pmin_per_h[unit]).all()
        and (units.hourly.segment_cost_per_mwh[:, unit] == units.segment_cost_per_mwh[unit]).all()
    )


def _curve(units: Thermal, unit: int) -> Floats:
    used = units.segment_mw[unit] > 0
    segments = units.segment_mw[unit, used], units.segment_cost_per_mwh[unit, used]
    return np.concatenate([[units.pmin_mw[unit], units.cost_at_pmin_per_h[unit]], *segments])


def _with_providers(reserve: Reserve, old: Thermal, new: Thermal, findings: Findings) -> Reserve:
    eligible, open_to_all = dict(zip(old.names, reserve.eligible)), bool(reserve.eligible.all())
    if not open_to_all and (added := [name for name in new.names if name not in eligible]):
        findings.note(f"Only some units may provide the reserve {reserve.name}, and new ones do not", *added)
    return replace(reserve, eligible=np.array([eligible.get(name, open_to_all) for name in new.names], dtype=bool))


def _with_past_of(case: Case, units: Profiled, findings: Findings) -> Case:
    if (history := case.history) is None:
        return case
    columns = {case.profiled.names[unit]: column for column, unit in enumerate(history.uncertain)}
    weather = {name: unit for unit, name in enumerate(units.names) if units.kinds[unit] in _UNCERTAIN}
    if certain := [name for name in weather if name not in columns]:
        findings.note("With no history, these units count as certain", *certain)
    # A source may have made units of other kinds uncertain, and they stay so.
    kinds = dict(zip(case.profiled.names, case.profiled.kinds))
    stay = {
        name: unit for unit, name in enumerate(units.names) if name in weather or units.kinds[unit] == kinds.get(name)
    }
    kept = [columns[name] for name in stay if name in columns]
    history = replace(
        history,
        uncertain=np.array([unit for name, unit in stay.items() if name in columns], dtype=np.int64),
        renewable_mw=history.renewable_mw[:, kept],
        renewable_error_mw=None if history.renewable_error_mw is None else history.renewable_error_mw[:, kept],
    )
    actuals = case.actuals and replace(case.actuals, renewable_mw=case.actuals.renewable_mw[:, kept])
    return replace(case, history=history, actuals=actuals)
