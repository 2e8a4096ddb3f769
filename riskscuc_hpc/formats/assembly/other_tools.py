"""What the readers of other tools' files share: their elements, their contingencies and the case that they make."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...case import Case, Floats, Profiled, Reserve, Thermal
from ...messages import quoted
from ..files.fields import Fields
from .fleet import Fleet
from .topology import LARGEST
from .wiring import Wiring

# Shedding this much never saves a start.
_LEAST_SHED_MWH = 1.0
_SHED_SHARE_OF_PEAK = 2e-3


class Element(Fields):
    """A named part of a model. The keys that are read are added to `used`, so that a note can list the others."""

    def __init__(self, name: str, source: Fields, used: set[str]) -> None:
        super().__init__(source.values, source.where, source.findings, source.decimal_mark)
        self.name, self.used = name, used

    def has(self, key: str) -> bool:
        self.used.add(key)
        return super().has(key)

    def text(self, key: str, default: str | None = None) -> str:
        self.used.add(key)
        return super().text(key, default)

    def refuse(self, feature: str, found: object, part: str = "") -> None:
        if found:
            self.findings.unmodelled(feature, f"{part} of {self.name}" if part else self.name)

    def leaves_out_changes(self, part: str) -> bool:
        return self.findings.leaves_out("hourly-changes", f"{part} of {self.name}")

    def held(self, part: str, values: Floats) -> float:
        """For a value that the model holds constant. Leaving its changes out keeps the first hour's."""
        self.refuse("hourly-changes", len(np.unique(values)) > 1, part)
        return float(values[0])


def unused_keys(keys: Iterable[str], used: set[str], of_no_effect: re.Pattern[str]) -> list[str]:
    return [key for key in keys if key not in used and not of_no_effect.fullmatch(key)]


def lone_outage(row: Fields, name: str, lost: Sequence[str], lines: Mapping[str, object], has_more: bool) -> list[str]:
    """The one line that a contingency takes out, if any. `has_more` says that it takes out something else too."""
    if unknown := [line for line in lost if line not in lines]:
        row.problem(f"unknown line {quoted(unknown[0])}{row.findings.hint(unknown[0], lines)}")
    elif len(lost) > 1 or has_more:
        row.findings.unmodelled("other-contingencies", name)
    else:
        return list(lost)
    return []


def spinning_reserve(fleet: Fleet, requirement_mw: Floats, shortfall_cost: float = math.inf) -> list[Reserve]:
    """From every thermal unit."""
    eligible = np.ones(len(fleet.thermal_units), dtype=bool)
    return [Reserve("spinning", requirement_mw, eligible, shortfall_cost)] if requirement_mw.any() else []


def realtime_shed_cost(day_ahead_cost: float) -> float:
    return max(Case.realtime_shed_cost_per_mwh, 2 * day_ahead_cost)


def assembled(
    name: str,
    wiring: Wiring,
    fleet: Fleet,
    load_mw: Floats,
    reserves: Sequence[Reserve] = (),
    outages: Sequence[str] = (),
    *,
    times: tuple[str, ...] = (),
    shed_cost: float | None = None,
    shed_margin: float = 2.0,
) -> Case:
    """Where the format has no `shed_cost`, unmet load costs at least `shed_margin` times the dearest energy."""
    fleet.findings.stop_if_problems()
    hours, positions = len(load_mw), {branch: position for position, branch in enumerate(wiring.branches)}
    thermal, profiled = fleet.thermal(hours), fleet.profiled(hours)
    if shed_cost is None:
        shed_cost = max(Case.shed_cost_per_mwh, _last_resort_price(thermal, profiled, load_mw, shed_margin))
        if shed_cost > Case.shed_cost_per_mwh:
            fleet.findings.note(f"So that it is the last resort, load goes unmet at {shed_cost:,.0f} $/MWh")
    return Case(
        name=name,
        times=times or tuple(map(str, range(hours))),
        network=replace(wiring.network(), outages=np.array([positions[line] for line in outages], dtype=np.int64)),
        thermal=thermal,
        profiled=profiled,
        load_mw=load_mw,
        reserves=tuple(reserves),
        shed_cost_per_mwh=shed_cost,
        realtime_shed_cost_per_mwh=realtime_shed_cost(shed_cost),
        storage=fleet.storage(hours),
        constraints=fleet.constraints(),
    )


def _last_resort_price(units: Thermal, profiled: Profiled, load_mw: Floats, margin: float) -> float:
    costs = units.during(np.arange(len(load_mw)))
    dearest = max(costs.segment_cost_per_mwh.max(initial=0), profiled.cost_per_mwh.max(initial=0))
    no_load = (costs.cost_at_pmin_per_h - costs.segment_cost_per_mwh[..., 0] * units.pmin_mw).max(axis=0, initial=0)
    run = units.startup_cost[:, -1] + units.shutdown_cost + no_load * np.minimum(units.min_up_h, len(load_mw))
    shed_mwh = max(_LEAST_SHED_MWH, _SHED_SHARE_OF_PEAK * float(load_mw.sum(axis=1).max()))
    return float(max(min(margin * dearest, LARGEST), np.ceil(run[~units.must_run].max(initial=0) / shed_mwh)))
