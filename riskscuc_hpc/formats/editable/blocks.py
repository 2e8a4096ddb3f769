"""Reserves and interfaces as the keys of their blocks in a manifest. None means the default."""

import math
from typing import Any

import numpy as np

from ...case import Case, Network, Reserve


def reserve_keys(reserve: Reserve, case: Case) -> dict[str, Any]:
    """All but its requirement."""
    units = [case.thermal.names[unit] for unit in np.flatnonzero(reserve.eligible)]
    steps = reserve.shortfall_steps
    return {
        "name": reserve.name,
        "direction": "down" if reserve.downward else None,
        "response_minutes": _finite(reserve.response_minutes),
        "offline": bool(reserve.offline) or None,
        "nested": bool(reserve.nested) or None,
        "shortfall_steps": steps.tolist() if steps is not None and len(steps) else None,
        "shortfall_cost_per_mwh": reserve.shortfall_cost_per_mwh,
        "units": None if reserve.eligible.all() else units,
    }


def interface_keys(network: Network) -> list[dict[str, Any]]:
    if (interfaces := network.interfaces) is None:
        return []
    blocks = []
    for row, name in enumerate(interfaces.names):
        weights = interfaces.weights[[row]].toarray()[0]
        branches = {network.branch_names[branch]: float(weights[branch]) for branch in np.flatnonzero(weights)}
        limits = {"min_mw": float(interfaces.min_mw[row]), "max_mw": float(interfaces.max_mw[row])}
        cost = _finite(interfaces.overload_cost_per_mwh[row])
        blocks.append({"name": name, "branches": branches, **limits, "overload_cost_per_mwh": cost})
    return blocks


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
