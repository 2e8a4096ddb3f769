"""The few changes that a case needs before a manifest can hold it. Only one may change its optimum, and says so."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...case import FREE, Case
from ..assembly.switching import packed_rows, rows_of
from ..assumed_errors import is_assumed
from ..findings import listed

# A spreadsheet would run the first four as a formula, and a table's reader takes the last for a comment.
_AWKWARD_STARTS = ("=", "+", "-", "@", "#")


def fitted(case: Case, notes: list[str]) -> Case:
    if case.history and case.history.local_hour is None:
        assumed = "Assumed errors are not written, so give --assume-error again when you solve"
        notes.append(assumed if is_assumed(case) else "The history has no dates, so it is not written")
        case = replace(case, history=None, actuals=None)
    if case.actuals and case.actuals.prices:
        notes.append("Observed real-time prices are not written; name their file under [realtime]")
    if rows := rows_of(case.constraints, from_source=True):
        notes.append(
            "A manifest cannot hold the source's further bounds on the output next to a start or a stop, so its "
            f"optimum may be lower: {listed(case.thermal.names[row.terms[0][2]] for row in rows)}"
        )
        case = replace(case, constraints=packed_rows(rows_of(case.constraints, from_source=False)))
    if case.history:
        notes.append("Of the source's series, only this horizon and its history are written")
    return _with_plain_names(_with_plain_kinds(_in_network_order(_without_idle_fields(case)), notes), notes)


def _without_idle_fields(case: Case) -> Case:
    """A reader leaves a field at None where it would say nothing."""
    thermal, profiled = case.thermal, case.profiled
    idle: dict[str, Any] = {
        field: None
        for field in ("start_minutes", "daily_energy_mwh", "daily_starts")
        if (values := getattr(thermal, field)) is not None and np.isinf(values).all()
    }
    thermal = replace(thermal, **idle)
    if thermal.fixed_state is not None and (thermal.fixed_state == FREE).all():
        thermal = replace(thermal, fixed_state=None)
    if profiled.daily_energy_mwh is not None and np.isinf(profiled.daily_energy_mwh).all():
        profiled = replace(profiled, daily_energy_mwh=None)
    reserves = tuple(
        one if len(one.shortfall_curve[0]) > 1 else replace(one, shortfall_steps=None) for one in case.reserves
    )
    minutes = None if thermal.start_minutes is None else case.fast_start_minutes
    return replace(case, thermal=thermal, profiled=profiled, reserves=reserves, fast_start_minutes=minutes)


def _in_network_order(case: Case) -> Case:
    """A manifest's zones of load come in the order in which its buses first name them."""
    if (history := case.history) is None:
        return case
    shares, zones = history.load_shares, case.network.bus_zones
    buses = shares.indices[shares.indptr[:-1]]
    order = np.argsort([zones.index(zones[bus]) for bus in buses] if shares.nnz > len(buses) else buses)
    errors = None if history.load_error_mw is None else history.load_error_mw[:, order]
    history = replace(history, load_shares=shares[order], load_mw=history.load_mw[:, order], load_error_mw=errors)
    actuals = case.actuals and replace(case.actuals, load_mw=case.actuals.load_mw[:, order])
    return replace(case, history=history, actuals=actuals)


def _with_plain_kinds(case: Case, notes: list[str]) -> Case:
    """In a manifest a fixed unit is constant, and wind and solar units are either all uncertain or all certain."""
    units = case.profiled
    kinds = np.array(units.kinds, dtype=object)
    other = (kinds == "fixed") & (np.ptp(units.max_mw, axis=0) > 0)
    if case.history and len(case.history.uncertain):
        certain = ~np.isin(np.arange(len(kinds)), case.history.uncertain)
        other |= certain & np.isin(kinds, ("wind", "solar"))
    if not other.any():
        return case
    names = listed(units.names[unit] for unit in np.flatnonzero(other))
    notes.append(f"Units that follow a profile for certain are now of the kind other: {names}")
    return replace(case, profiled=replace(units, kinds=tuple(np.where(other, "other", kinds).tolist())))


def _with_plain_names(case: Case, notes: list[str]) -> Case:
    changed: list[str] = []

    def plain(names: tuple[str, ...]) -> tuple[str, ...]:
        changed.extend(name for name in names if name.startswith(_AWKWARD_STARTS))
        return tuple(f"'{name}" if name.startswith(_AWKWARD_STARTS) else name for name in names)

    network, links = case.network, case.network.dc_lines
    network = replace(
        network,
        bus_names=plain(network.bus_names),
        bus_zones=plain(network.bus_zones),
        branch_names=plain(network.branch_names),
        dc_lines=replace(links, names=plain(links.names)),
    )
    thermal = replace(case.thermal, names=plain(case.thermal.names))
    profiled = replace(case.profiled, names=plain(case.profiled.names))
    storage = case.storage and replace(case.storage, names=plain(case.storage.names))
    if changed:
        notes.append(f"Names that start like a formula or a comment get a leading apostrophe: {listed(changed)}")
    return replace(case, network=network, thermal=thermal, profiled=profiled, storage=storage)
