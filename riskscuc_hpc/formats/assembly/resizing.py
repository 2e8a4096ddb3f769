"""`scale`: units grow or shrink with all that is theirs, as if there were more or fewer of each in one place."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ...case import Case, Floats, ScenarioDays, Thermal
from ...messages import folded, quoted, suggestion
from ..files.fields import Fields
from .switching import carried_over, packed_rows, rows_of

T = TypeVar("T")
_OF_THERMAL = (
    "pmin_mw",
    "pmax_mw",
    "ramp_up_mw_per_h",
    "ramp_down_mw_per_h",
    "startup_limit_mw",
    "shutdown_limit_mw",
    "initial_mw",
    "daily_energy_mwh",
    "cost_at_pmin_per_h",
    "shutdown_cost",
)
_OF_PROFILED = ("capacity_mw", "min_mw", "max_mw", "daily_energy_mwh")
_OF_STORAGE = (
    "max_charge_mw",
    "max_discharge_mw",
    "min_charge_mw",
    "min_discharge_mw",
    "min_level_mwh",
    "max_level_mwh",
    "initial_level_mwh",
)


def scaled(case: Case, scale: Fields) -> Case:
    """The case comes with its undrawn days. A unit's own factor counts first, then its fuel's, then its kind's."""
    factors = _factors(case, scale)
    if not scale.ok or (factors == 1).all():
        return case
    thermal, profiled, storage = np.split(factors, np.cumsum([len(case.thermal.names), len(case.profiled.names)]))
    past = profiled[case.history.uncertain] if case.history else profiled
    new = replace(
        case,
        thermal=_thermal(case.thermal, thermal),
        profiled=_times(case.profiled, profiled, *_OF_PROFILED),
        storage=_times(case.storage, storage, *_OF_STORAGE),
        history=_times(case.history, past, "renewable_mw", "renewable_error_mw"),
        actuals=_times(case.actuals, past, "renewable_mw"),
        scenario_days=_days(case.scenario_days, profiled),
    )
    scale.findings.note("Units are scaled", *(f"{key} by {scale.number(key):g}" for key in scale.values))
    if not (of_source := rows_of(case.constraints, from_source=True)):
        return new
    kept, changed = carried_over(of_source, case.thermal, new.thermal)
    if changed:
        scale.findings.note("Scaled units lose the source's further bounds at starts and stops", *changed)
    return replace(new, constraints=packed_rows([*kept, *rows_of(case.constraints, from_source=False)]))


def _factors(case: Case, scale: Fields) -> Floats:
    """[thermal, profiled and then storage unit]"""
    thermal, stores = case.thermal, case.storage.names if case.storage else ()
    names = [*thermal.names, *case.profiled.names, *stores]
    kinds = ["thermal"] * len(thermal.names) + list(case.profiled.kinds) + ["storage"] * len(stores)
    fuels = [*thermal.fuels, *[""] * (len(names) - len(thermal.fuels))]
    factors, closeness = np.ones(len(names)), np.zeros(len(names))
    for key in scale.values:
        factor, word = scale.number(key, low=0), folded(str(key))
        is_named = [[bool(label) and folded(label) == word for label in labels] for labels in (kinds, fuels)]
        match = (np.array([*is_named, [name == str(key) for name in names]]).T * [1, 2, 3]).max(axis=1)
        if not match.any():
            known = dict.fromkeys(filter(None, (*kinds, *fuels, *names)))
            scale.problem(f"{quoted(key)} is no kind, fuel or unit of this case{suggestion(str(key), known)}")
        elif ((match == closeness) & (match > 0)).any():
            scale.problem(f"{quoted(key)} is given twice")
        factors, closeness = np.where(match > closeness, factor, factors), np.maximum(match, closeness)
    return factors


def _times(part: T, factors: Floats, *names: str) -> T:
    """Where there is no limit, there is still none."""
    arrays: dict[str, Any] = {name: getattr(part, name, None) for name in names}
    for name, values in arrays.items():
        if values is not None:
            arrays[name] = np.multiply(values, factors, out=values.astype(float), where=np.isfinite(values))
    return part and replace(part, **arrays)  # type: ignore[type-var]


def _thermal(units: Thermal, factors: Floats) -> Thermal:
    """Costs for a MWh stay as they are."""
    units = _times(_times(units, factors, *_OF_THERMAL), factors[:, None], "segment_mw", "startup_cost")
    if (terms := units.cost_polynomial) is not None:
        powers, size = np.arange(terms.shape[1])[::-1], factors[:, None]
        units = replace(units, cost_polynomial=terms * size / np.where(size > 0, size, 1.0) ** powers)
    return replace(units, hourly=_times(units.hourly, factors, "min_mw", "max_mw", "cost_at_pmin_per_h"))


def _days(days: ScenarioDays | None, factors: Floats) -> ScenarioDays | None:
    if days is None:
        return None
    days = _times(days, factors[days.renewables], "renewable_change_mw", "past_forecast_mw", "past_error_mw")
    return replace(days, unseen=_days(days.unseen, factors))
