"""A PyPSA network as the operational problem that `n.optimize()` solves, by the rules of the release that wrote it."""

from datetime import date
from pathlib import Path

import numpy as np

from ...case import Case, Floats
from ...errors import InputError
from ..assembly.fleet import Fleet, check_name
from ..assembly.other_tools import assembled
from ..assembly.periods import Periods, choose_periods
from ..assembly.topology import LARGEST
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from ..findings import Findings
from .branches import add_link, wire
from .components import Component, Components
from .stored import LISTS, LOAD_SIGN_IGNORED, MODELLED, STORAGE, UNMODELLED, Stored, read_folder, read_netcdf
from .units import add_generator, add_storage_unit, add_store, drop_idle_ramps

SUFFIXES = (".nc", ".nc4")
_WELL_ABOVE = 10  # an infinite size to all that is finite, and the price of unmet load to the dearest unit's


def read_pypsa(path: Path, findings: Findings, day: date | None) -> Case:
    stored = read_folder(path, findings) if path.is_dir() else read_netcdf(path, findings)
    findings.stop_if_problems()
    periods = _periods(stored, path, day, findings)
    each = {kind: Components(stored, kind, periods, findings) for kind in LISTS}
    wiring, fleet, hours = Wiring(findings), Fleet(findings), len(periods.times)
    wire(each, wiring)
    if not wiring.positions:
        raise InputError(f"{path}: the network has no buses")
    load_mw = np.zeros((hours, len(wiring.positions)))
    for load in each["loads"]:
        if LOAD_SIGN_IGNORED[0] <= stored.version < LOAD_SIGN_IGNORED[1] and load.number("sign", -1.0) != -1:
            load.ignore("sign")
        load_mw[:, wiring.find(load, load.text("bus"))] -= load.number("sign", -1.0) * load.series("p_set", 0.0)
    generators = list(each["generators"])
    storage = {kind: [unit for unit in each[kind] if not findings.leaves_out("storage", unit.name)] for kind in STORAGE}
    unlimited_mw = _unlimited_mw(load_mw, generators, [unit for units in storage.values() for unit in units])
    for link in each["links"]:
        add_link(link, wiring, unlimited_mw)
    drop_idle_ramps(generators)
    for unit in generators:
        add_generator(unit, wiring.find(unit, unit.text("bus")), fleet, unlimited_mw)
    if not fleet.kinds:
        findings.problem(f"{path}: the network has no generators")
    for kind, add in zip(STORAGE, (add_storage_unit, add_store)):
        for unit in storage[kind]:
            add(unit, wiring.find(unit, unit.text("bus")), fleet, unlimited_mw)
    if fleet.storage_units:
        _check_weightings(stored, periods, ("stores",), findings)
    energies = [unit.rules.daily_energy_mwh for unit in fleet.thermal_units]
    if np.isfinite(energies + [unit.daily_energy_mwh for unit in fleet.profiled_units]).any():
        _check_weightings(stored, periods, ("generators",), findings)
    for kind in (*MODELLED, *filter(storage.get, STORAGE)):
        each[kind].note_unused()
    _report_the_rest(stored, each, findings)
    name = stored.name if stored.name not in ("", "Unnamed Network") else path.resolve().name.partition(".")[0]
    check_name(Fields({}, str(path), findings), name)
    return assembled(name, wiring, fleet, load_mw, times=periods.times, shed_margin=_WELL_ABOVE)


def _unlimited_mw(load_mw: Floats, generators: list[Component], storage: list[Component]) -> float:
    """It stands for an infinite size. Storage may take in one hour what it gives in all the others."""
    units = [(unit, "e_nom" if unit.has("e_nom") else "p_nom") for unit in (*generators, *storage)]
    sizes = np.abs([unit.number(key, 0.0, infinite=True) * unit.number("sign", 1.0) for unit, key in units])
    finite_mw = np.abs(load_mw).sum(axis=1).max() + sizes[np.isfinite(sizes)].sum()
    hours = len(load_mw) if storage else 1
    return float(np.clip(max(_WELL_ABOVE, hours) * finite_mw, 10_000, LARGEST))


def _periods(stored: Stored, path: Path, day: date | None, findings: Findings) -> Periods:
    snapshots = stored.snapshots
    if snapshots is None:
        return choose_periods(["now"], day, path, findings)
    if "period" in snapshots.columns:
        raise InputError(f"{snapshots.where}: investment periods are not modelled; export the snapshots of one")
    if not snapshots.index:
        raise InputError(f"{snapshots.where}: there are no snapshots")
    periods = choose_periods(snapshots.index, day, snapshots.where, findings)
    _check_weightings(stored, periods, ("objective", "weightings"), findings)
    return periods


def _check_weightings(stored: Stored, periods: Periods, keys: tuple[str, ...], findings: Findings) -> None:
    if (snapshots := stored.snapshots) is None:
        return
    for key in snapshots.columns.keys() & keys:
        for period in periods.chosen:
            where = f"{snapshots.where}, snapshot {snapshots.index[period]}"
            row = Fields({key: snapshots.columns[key][period]}, where, findings, snapshots.decimal_mark)
            if (weight := row.number(key)) != 1 and row.ok:
                raise InputError(f"{where}: its weighting is {weight:g}, but the day-ahead model is hourly and needs 1")


def _report_the_rest(stored: Stored, each: dict[str, Components], findings: Findings) -> None:
    for kind, feature in UNMODELLED.items():
        for component in each[kind]:
            component.refuse(feature, True)
    for name in stored.piecewise:
        findings.unmodelled("piecewise-curves", name)
    if shunts := stored.static.get("shunt_impedances"):
        findings.note("Shunt impedances are skipped, as in PyPSA's optimisation", *shunts.index)
