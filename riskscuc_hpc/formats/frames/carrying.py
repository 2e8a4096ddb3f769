"""What a changed case keeps of the old one. Everything follows its bus, branch or unit by name."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...case import Case, Floats, Ints, Network, Reserve, ScenarioDays
from ...case.fitting import error_scaling
from ..assembly.reserves import check_reserve, storage_if_any
from ..assembly.switching import carried_over, packed_rows, rows_of
from ..assembly.topology import radial_branches
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from ..findings import Findings
from ..manifest.scenarios import unit_names
from ..manifest.units import UNCERTAIN, WITH_FORECAST
from .export import interface_rows


def _positions(old: Sequence[str], new: Sequence[str]) -> Ints:
    """Of each old name among the new, or -1."""
    position = {name: place for place, name in enumerate(new)}
    return np.array([position.get(name, -1) for name in old], dtype=np.int64)


def moves(old: Sequence[str], new: Sequence[str]) -> csr_array:
    """[old, new]: 1 where the names are the same."""
    positions = _positions(old, new)
    kept = np.flatnonzero(positions >= 0)
    return csr_array((np.ones(len(kept)), (kept, positions[kept])), (len(old), len(new)))


def carried_network(old: Network, wiring: Wiring) -> Network:
    """A case that had to survive the loss of any branch still has to."""
    wiring.reference_bus = wiring.positions.get(old.bus_names[old.reference_bus])
    lost = {old.branch_names[branch] for branch in old.outages}
    every = bool(lost) and len(lost) == (~radial_branches(old)).sum()
    return replace(wiring.network(), outages=np.flatnonzero([every or name in lost for name in wiring.branches]))


def carried_interfaces(old: Network, wiring: Wiring) -> list[dict[str, Any]]:
    if not old.interfaces:
        return []
    findings, buses = wiring.findings, list(wiring.positions)
    before = {
        name: (old.bus_names[i], old.bus_names[j]) for name, i, j in zip(old.branch_names, old.from_bus, old.to_bus)
    }
    after = {name: (buses[branch.from_bus], buses[branch.to_bus]) for name, branch in wiring.branches.items()}
    if added := [name for name in after if name not in before]:
        findings.note("New branches are in no interface, unless interfaces is given too", *added)
    if moved := [name for name in after if {*after[name]} != {*before.get(name, after[name])}]:
        findings.note("Branches with new ends count in the interfaces that they did", *moved)
    rows = interface_rows(old)
    for row in rows:
        if gone := [name for name in row["branches"] if name not in after]:
            findings.note(f"Interface {row['name']} keeps its limits without the branches that are gone", *gone)
        row["branches"] = {
            name: -weight if after[name] == before[name][::-1] else weight
            for name, weight in row["branches"].items()
            if name in after
        }
    return rows


def carried_reserve(reserve: Reserve, required_mw: Floats, old: Case, new: Case, findings: Findings) -> Reserve:
    """A change must not leave a reserve with no unit to offer it. One that a reader let pass is no news."""
    was_eligible, open_to_all = dict(zip(old.thermal.names, reserve.eligible)), bool(reserve.eligible.all())
    if not open_to_all and (added := [name for name in new.thermal.names if name not in was_eligible]):
        findings.note(f"Only some units may provide the reserve {reserve.name}, and new ones do not", *added)
    eligible = np.array([was_eligible.get(name, open_to_all) for name in new.thermal.names], dtype=bool)
    stores, allowed = new.storage.names if new.storage else (), old.storage_for(reserve)
    if gone := [name for name in allowed if name not in stores]:
        findings.note(f"Storage that is gone or renamed no longer provides the reserve {reserve.name}", *gone)
    kept = replace(reserve, requirement_mw=required_mw, eligible=eligible)
    kept = replace(kept, eligible_storage=storage_if_any([name in allowed for name in stores]))
    as_it_was = Fields({}, "", Findings())
    check_reserve(as_it_was, reserve, old.thermal)
    if as_it_was.ok:
        check_reserve(Fields({}, "", findings), kept, new.thermal)
    return kept


def with_carried_parts(old: Case, new: Case, findings: Findings, *, keeps_days: bool) -> Case:
    """Its history, actuals, scenario days and constraints."""
    new = _with_constraints(old, _with_past(old, new, findings), findings)
    if days := old.scenario_days:
        days = _days(days, old, new, findings if keeps_days and days.are_stated else Findings())
    return replace(new, scenario_days=days)


def _moved_shares(shares: csr_array, old: Case, new: Case, what: str, findings: Findings) -> csr_array:
    names, kept = old.network.bus_names, set(new.network.bus_names)
    if gone := [names[bus] for bus in np.unique(shares.indices) if names[bus] not in kept]:
        findings.note(f"Buses that are gone take their share of {what} with them", *gone)
    return shares if names == new.network.bus_names else csr_array(shares @ moves(names, new.network.bus_names))


def _staying(units: Ints, old: Case, new: Case, kinds: Sequence[str]) -> tuple[list[int], Ints]:
    """Which of these units keep their series, and their new positions. A source may give one to any kind of unit."""
    moved = _positions(old.profiled.names, new.profiled.names)[units]
    stay = [
        column
        for column, (was, unit) in enumerate(zip(units, moved))
        if unit >= 0 and new.profiled.kinds[unit] in (*kinds, old.profiled.kinds[was])
    ]
    stay.sort(key=moved.__getitem__)
    return stay, moved[stay]


def _with_past(old: Case, new: Case, findings: Findings) -> Case:
    if (history := old.history) is None:
        return new
    stay, units = _staying(history.uncertain, old, new, UNCERTAIN)
    certain = np.isin(new.profiled.kinds, UNCERTAIN) & ~np.isin(np.arange(len(new.profiled.names)), units)
    if certain.any() and new.profiled is not old.profiled:
        findings.note("With no history, these units count as certain", *np.array(new.profiled.names)[certain])
    history = replace(
        history,
        load_shares=_moved_shares(history.load_shares, old, new, "the history of load", findings),
        uncertain=units,
        renewable_mw=history.renewable_mw[:, stay],
        renewable_error_mw=None if history.renewable_error_mw is None else history.renewable_error_mw[:, stay],
    )
    if actuals := old.actuals:
        if prices := actuals.prices:
            buses = _positions(new.network.bus_names, old.network.bus_names)
            prices = replace(prices, column=np.where(buses >= 0, prices.column[buses], -1))
        actuals = replace(actuals, renewable_mw=actuals.renewable_mw[:, stay], prices=prices)
    return replace(new, history=history, actuals=actuals)


def _days(days: ScenarioDays, old: Case, new: Case, findings: Findings) -> ScenarioDays:
    """The changes from the forecast stay, but a past day's follow the load, and are later fitted to new wind."""
    shares = _moved_shares(days.load_shares, old, new, "the scenario days' load", findings)
    before = old.load_mw @ moves(old.network.bus_names, new.network.bus_names) @ (shares != 0).T
    after, load_mw = new.load_mw @ (shares != 0).T, days.load_change_mw
    if days.are_past_days and not np.allclose(before, after):
        load_mw = load_mw * error_scaling(after, before)
    stay, units = _staying(days.renewables, old, new, WITH_FORECAST)
    same_weather = np.allclose(old.profiled.max_mw[:, days.renewables[stay]], new.profiled.max_mw[:, units])
    if not days.are_past_days and not (same_weather and np.allclose(before, after)):
        findings.note("The forecast changed, and the scenario days keep their differences from it in MW")
    outages, names = days.outages.copy(), unit_names(old)
    outages[:, 1] = _positions(names, unit_names(new))[outages[:, 1]]
    lost = [names[unit] for unit in days.outages[outages[:, 1] < 0, 1]]
    if lost := lost + [old.profiled.names[unit] for unit in np.delete(days.renewables, stay)]:
        findings.note("The scenario days lose the outages and series of units that are gone or of another kind", *lost)
    days = replace(days, load_shares=shares, load_change_mw=load_mw, outages=outages[outages[:, 1] >= 0])
    if stay != list(range(len(days.renewables))):
        days = replace(days, renewable_change_mw=days.renewable_change_mw[:, :, stay])
        if days.past_forecast_mw is not None and days.past_error_mw is not None:
            forecast_mw, error_mw = days.past_forecast_mw[:, :, stay], days.past_error_mw[:, :, stay]
            days = replace(days, past_forecast_mw=forecast_mw, past_error_mw=error_mw)
    return replace(days, renewables=units, unseen=days.unseen and _days(days.unseen, old, new, Findings()))


def _with_constraints(old: Case, new: Case, findings: Findings) -> Case:
    """Extensions and a source's own constraints hold units and buses by their positions."""

    def names(case: Case) -> tuple[object, ...]:
        return case.thermal.names, case.profiled.names, case.network.bus_names, case.storage and case.storage.names

    added = rows_of(old.constraints, from_source=False)
    if (added or old.added_costs or old.stress_scenarios) and names(old) != names(new):
        findings.problem(
            "the case holds a user's constraints, costs or scenarios, so its units and buses must stay; "
            "change the case as it was loaded, and pass the extensions to solve"
        )
    if not (of_source := rows_of(old.constraints, from_source=True)):
        return new
    kept, changed = carried_over(of_source, old.thermal, new.thermal)
    if changed:
        findings.note("Units with new limits or ramps lose the source's further bounds at starts and stops", *changed)
    return replace(new, constraints=packed_rows([*kept, *added]))
