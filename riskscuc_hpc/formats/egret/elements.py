"""An element of an Egret model, any attribute of which may be a time series."""

import re
from collections.abc import Iterator, Mapping
from copy import copy
from typing import Any

import numpy as np

from ...case import Floats
from ..assembly.periods import Periods
from ..files.fields import Fields

# Results, descriptions, and what only an AC power flow or a product that is refused brings into play.
_OF_NO_EFFECT = re.compile(
    r"[pq][gftl]|q_.*|qc\d.*|pc\d|v[amg]|v_m(in|ax)|lmp|commitment|.*_(supplied|violation|shed|price|shortfall)|headroom"
    r"|(total|commitment|production)_cost|id|name|area|zone|owner|fuel|unit_type|mbase|base_kv|.*_type|matpower_bustype"
    r"|bs|resistance|charging_susceptance|rating_(short_term|emergency)|angle_diff_m..|ramp_(agc|q|10|30)|power_factor"
    r"|initial_[pq]_output|future_status|fast_start|fuel_cost|.*agc.*|(non_|supplemental_)*spinning_.*|supplemental_.*"
    r"|aux_.*|reference_bus_angle|.*_(cost|penalty)_price|reserve_shortfall_cost|.*_flow_violation_cost|p_cost|loss.*"
    r"|p_(dis)?charge|state_of_charge"
    r"|time_period_length_minutes|model_name|mpc_version|description"
)


class Element(Fields):
    def __init__(self, name: str, source: Fields, periods: Periods) -> None:
        super().__init__(source.values, source.where, source.findings)
        self.name, self._periods, self._used = name, periods, set[str]()

    def has(self, key: str) -> bool:
        self._used.add(key)
        return super().has(key)

    def text(self, key: str, default: str | None = None) -> str:
        self._used.add(key)
        return super().text(key, default)

    def by_hour(self, key: str) -> list[Any]:
        value, periods = self.values[key] if self.has(key) else None, self._periods
        if not (isinstance(value, Mapping) and value.get("data_type") == "time_series"):
            return [value] * len(periods.chosen)
        values = self.inner(value).items("values")
        if len(values) != periods.count:
            self.problem(f"{key} has {len(values)} values for {periods.count} time_keys")
            return [0.0] * len(periods.chosen)
        return [values[period] for period in periods.chosen]

    def series(self, key: str, default: float | None = None, *, low: float = -np.inf) -> Floats:
        hours = [self.inner({key: value}) for value in self.by_hour(key)]
        values = np.array([hour.number(key, default, low=low) for hour in hours])
        self.ok &= all(hour.ok for hour in hours)
        return values

    def hold_constant(self, *keys: str) -> None:
        """Cuts these series down to one value. Leaving their changes out keeps the first hour's."""
        for key in filter(self.values.__contains__, keys):
            if self.changes(key):
                self.findings.unmodelled("hourly-changes", f"{key} of {self.name}")
            self.values = {**self.values, key: self.by_hour(key)[0]}

    def changes(self, key: str) -> bool:
        first, *later = self.by_hour(key)
        return any(value != first for value in later)

    def hour_by_hour(self, *keys: str) -> list["Element"]:
        """The element as it is in each hour, or only once if none of these series changes."""
        for key in filter(self.values.__contains__, keys):
            if not self.changes(key) or self.findings.leaves_out("hourly-changes", f"{key} of {self.name}"):
                self.values = {**self.values, key: self.by_hour(key)[0]}
        series = {key: self.by_hour(key) for key in keys if self.changes(key)}
        hours = [copy(self) for _ in self._periods.chosen] if series else []
        for hour, element in enumerate(hours):
            element.values = {**self.values, **{key: values[hour] for key, values in series.items()}}
        return hours or [self]

    def note_unused(self, kind: str) -> None:
        if unused := [key for key in self.values if key not in self._used and not _OF_NO_EFFECT.fullmatch(key)]:
            self.findings.note(f"Attributes of {kind} that the model does not use", *unused)


def in_service(elements: Fields, kind: str, periods: Periods) -> Iterator[Element]:
    is_branch = kind in ("branch", "dc_branch")
    for name, source in elements.named_tables(kind):
        element = Element(name, source, periods)
        element.hold_constant("in_service")
        if is_branch:
            element.hold_constant("planned_outage")
        if not is_branch and element.has("planned_outage") and any(element.by_hour("planned_outage")):
            elements.findings.note("As in Egret, planned_outage has an effect only on branches", f"{kind} {name}")
        if element.flag("in_service", True) and not (is_branch and element.flag("planned_outage")):
            yield element
            element.note_unused(f"each {kind}")
        else:
            elements.findings.note("Elements that are out of service are skipped", f"{kind} {name}")
