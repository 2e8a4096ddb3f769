"""The tables of a case's stated scenario days."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...case import Case, Floats, ScenarioDays
from ..manifest.scenarios.catalogue import PROBABILITY, SCENARIO
from ..manifest.scenarios.outages import COLUMNS, unit_names
from .texts import csv_text


class ScenarioFiles:
    """`keys` are those of `[scenarios]`, and `files` holds the text of each file that they name.

    With `by_count`, past days are left to be drawn again from the history. `numbered` is as in `SeriesFiles`.
    """

    def __init__(
        self, case: Case, stamps: Sequence[str], base_load_mw: Floats, *, by_count: bool, numbered: bool
    ) -> None:
        self.keys: dict[str, Any] = {}
        self.files: dict[str, str] = {}
        self._stamps, self._numbered = stamps, numbered
        if (days := case.scenario_days) is None or not days.are_stated:
            return
        if by_count:
            self.keys["past_days"] = len(days.names)
        else:
            self._add_load(case, days, base_load_mw)
            names = [case.profiled.names[unit] for unit in days.renewables]
            self._add("renewables", days, names, case.profiled.max_mw[:, days.renewables] + days.renewable_change_mw)
        if len(days.outages) or np.ptp(days.probability) > 0 or not self.keys:
            self._add_outages(days, unit_names(case))

    def _add_load(self, case: Case, days: ScenarioDays, base_load_mw: Floats) -> None:
        """By zone where the written base loads spread it as the case does, and otherwise by bus."""
        shares, zones = days.load_shares, np.array(case.network.bus_zones)
        if not shares.nnz:
            return
        if (np.diff(shares.indptr) > 1).any() and np.diff(shares.indptr).all():
            names = zones[shares.indices[shares.indptr[:-1]]]
            members = names[:, None] == zones
            spread = members * base_load_mw
            if spread.sum(axis=1).all() and np.allclose(
                spread / spread.sum(axis=1)[:, None], shares.toarray(), atol=1e-12
            ):
                self.keys["columns"] = "zone"
                self._add("load", days, names.tolist(), case.load_mw @ members.T + days.load_change_mw)
                return
        buses = np.unique(shares.indices)
        self.keys["columns"] = "bus"
        mw = case.load_mw[:, buses] + days.load_change_mw @ shares[:, buses].toarray()
        self._add("load", days, [case.network.bus_names[bus] for bus in buses], mw)

    def _add(self, key: str, days: ScenarioDays, names: Sequence[str], mw: Floats) -> None:
        if not names:
            return
        file = self.keys[key] = f"scenario_{key}.csv"
        if self._numbered:
            mapped = {f"series_{number}": name for number, name in enumerate(names, 1)}
            self.keys[key], names = {"file": file, "names": mapped}, list(mapped)
        rows = (
            [name, stamp, *row] for name, day in zip(days.names, mw) for stamp, row in zip(self._stamps, day.tolist())
        )
        self.files[file] = csv_text([SCENARIO, "time", *names], rows)

    def _add_outages(self, days: ScenarioDays, units: Sequence[str]) -> None:
        """Every scenario has a row here, so this table holds the probabilities."""
        rows: list[list[list[Any]]] = [[] for _ in days.names]
        for day, unit, first, last in days.outages.tolist():
            rows[day].append([units[unit], first, last])
        lines = (
            [name, probability, *row]
            for name, probability, own in zip(days.names, days.probability.tolist(), rows)
            for row in own or [["", "", ""]]
        )
        file = self.keys["outages"] = "scenario_outages.csv"
        self.files[file] = csv_text([SCENARIO, PROBABILITY, *COLUMNS], lines)


def same_scenario_days(one: ScenarioDays | None, other: ScenarioDays | None, profiled_units: int) -> bool:
    """By what each bus and unit gets, since the columns may differ. Past days that nobody stated do not count."""
    one, other = (days if days and days.are_stated else None for days in (one, other))
    if one is None or other is None:
        return one is other
    if one.names != other.names or sorted(one.outages.tolist()) != sorted(other.outages.tolist()):
        return False

    def changes(days: ScenarioDays, day: int) -> Floats:
        renewable_mw = np.zeros((days.renewable_change_mw.shape[1], profiled_units))
        renewable_mw[:, days.renewables] = days.renewable_change_mw[day]
        return np.hstack([days.load_change_mw[day] @ days.load_shares, renewable_mw])

    return np.allclose(one.probability, other.probability, rtol=1e-9, atol=1e-12) and all(
        np.allclose(changes(one, day), changes(other, day), rtol=1e-9, atol=1e-6) for day in range(len(one.names))
    )
