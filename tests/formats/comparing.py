"""Whether two cases are the same but for rounding, by their arrays and not by their tables."""

from dataclasses import fields, is_dataclass

import numpy as np
from scipy.sparse import issparse

# Labels, and values that have more than one form; `differences` compares what the curves and tiers cost.
_SKIPPED = (
    *("times", "notes", "actuals", "scenario_days", "capacity_mw"),
    *("segment_mw", "segment_cost_per_mwh", "startup_after_h", "startup_cost", "hourly"),
)


def differences(one, other):
    found = _differences(one, other, "case")
    if not found and not _alike(_costs(one.thermal), _costs(other.thermal)):
        found.append("the costs of the thermal units")
    if not found and not _alike(_by_hour(one), _by_hour(other)):
        found.append("the hourly limits or costs of the thermal units")
    if not found and not same_scenario_days(one.scenario_days, other.scenario_days, len(one.profiled.names)):
        found.append("the scenario days")
    return found


def _differences(one, other, path):
    if is_dataclass(one) and is_dataclass(other):
        names = [field.name for field in fields(one) if field.name not in _SKIPPED]
        return [
            item for name in names for item in _differences(getattr(one, name), getattr(other, name), f"{path}.{name}")
        ]
    if isinstance(one, tuple) and one and is_dataclass(one[0]) and len(one) == len(other):
        return [item for pair in zip(one, other) for item in _differences(*pair, path)]
    return [] if _alike(one, other) else [path]


def _alike(one, other):
    if issparse(one) and issparse(other):
        return one.shape == other.shape and abs(one - other).sum() < 1e-9
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return one.shape == other.shape and np.allclose(one, other, rtol=1e-9, atol=1e-6, equal_nan=True)
    return not isinstance(one, np.ndarray) and not isinstance(other, np.ndarray) and one == other


def _filled(units):
    """[sample, unit, segment]: the MW in each, at some outputs."""
    above = np.linspace(0, 1, 17)[:, None, None] * (units.pmax_mw - units.pmin_mw)[:, None]
    return np.asarray(np.clip(above - (units.segment_mw.cumsum(axis=1) - units.segment_mw), 0, units.segment_mw))


def _by_hour(case):
    hourly = case.thermal.during(np.arange(case.hours))
    running = np.einsum("sug,hug->shu", _filled(case.thermal), hourly.segment_cost_per_mwh)
    return np.stack([hourly.min_mw, hourly.max_mw, hourly.cost_at_pmin_per_h, *running])


def _costs(units):
    """[sample, unit]: of running, at some outputs, and of a start after some hours off."""
    running = (_filled(units) * units.segment_cost_per_mwh).sum(axis=2)
    reached = np.arange(1, 200)[:, None, None] >= units.startup_after_h
    return np.vstack([running, np.where(reached, units.startup_cost, units.startup_cost[:, :1]).max(axis=2)])


def same_scenario_days(one, other, profiled_units):
    """By what each bus and unit gets, since the columns may differ."""
    if one is None or other is None:
        return one is other
    if one.names != other.names or sorted(one.outages.tolist()) != sorted(other.outages.tolist()):
        return False

    def changes(days, day):
        renewable_mw = np.zeros((days.renewable_change_mw.shape[1], profiled_units))
        renewable_mw[:, days.renewables] = days.renewable_change_mw[day]
        return np.hstack([days.load_change_mw[day] @ days.load_shares, renewable_mw])

    return np.allclose(one.probability, other.probability, rtol=1e-9, atol=1e-12) and all(
        np.allclose(changes(one, day), changes(other, day), rtol=1e-9, atol=1e-6) for day in range(len(one.names))
    )
