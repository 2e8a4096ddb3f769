"""The schedules of a replay: commitments from anywhere, and runs with their own day-ahead dispatch."""

import hashlib
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...algorithm.settings import Settings
from ...case import Bools, Case, Schedule
from ...formats.commitment import read_commitment
from ...storage.fingerprint import differences, fingerprint
from ...storage.result import RunResult, read_result
from ..polynomial_costs.tangents import with_end_tangents


@dataclass(frozen=True, eq=False)
class Given:
    name: str
    on: Bools
    case: Case  # that real time clears it in
    notes: tuple[str, ...] = ()
    run: RunResult | None = None  # whose day-ahead dispatch and prices stand

    @property
    def schedule(self) -> Schedule | None:
        return self.run.best.schedule if self.run else None

    @property
    def digest(self) -> str:
        start = (self.case.thermal.initial_status_h, self.case.thermal.initial_mw)
        cost = np.float32(self.run.day_ahead_cost if self.run else 0)
        return hashlib.sha256(b"".join(part.tobytes() for part in (self.on, cost, *start))).hexdigest()[:16]


def read_given(source: Any, name: str, case: Case) -> Given:
    """A run is its folder, its `result.h5` or its result. Anything else is a commitment."""
    if isinstance(source, str | PathLike) and (Path(source).is_dir() or Path(source).suffix == ".h5"):
        source = read_result(source)
    if not isinstance(source, RunResult):
        found = read_commitment(source, case)
        return Given(name, found.on, case, found.notes)
    own = _starting_as(case, source.case) if source.case.thermal.names == case.thermal.names else case
    if not (changes := differences(_day_ahead_data(source.case), _day_ahead_data(own))):
        notes = [f"{name} starts from the state that its own run began in"] * (own is not case)
        return Given(name, source.commitment, own, tuple(notes), source)
    found = read_commitment(dict(zip(source.case.thermal.names, source.commitment.T)), case)
    note = f"{name} was solved for other data ({'; '.join(changes)}), so its commitment is dispatched anew"
    return Given(name, found.on, case, (note, *found.notes))


def _starting_as(case: Case, other: Case) -> Case:
    """With the other's initial state, if it is the same day of the same fleet."""
    units, stores = other.thermal, case.storage
    if stores and other.storage and stores.names == other.storage.names:
        stores = replace(stores, initial_level_mwh=other.storage.initial_level_mwh)
    thermal = replace(case.thermal, initial_status_h=units.initial_status_h, initial_mw=units.initial_mw)
    started = replace(case, thermal=thermal, storage=stores)
    return started if differences(_day_ahead_data(case), _day_ahead_data(started)) else case


def _day_ahead_data(case: Case) -> dict[str, Any]:
    """Less the rules that an operator may vary to get a schedule, such as reserves and N-1 security."""
    mark = fingerprint(with_end_tangents(case), Settings(model="deterministic", worst_case=False))
    mark.pop("case/thermal/cost_polynomial")  # the first release stored only the segments
    parts = ("case/thermal/", "case/profiled/", "case/storage/", "case/load_mw", "case/network/", "first hour")
    return {key: value for key, value in mark.items() if key.startswith(parts) and key != "case/network/outages"}
