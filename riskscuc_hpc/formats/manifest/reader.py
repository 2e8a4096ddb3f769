"""Our own case format: a TOML manifest that names a network file and CSV tables."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Literal, cast

import numpy as np

from ...case import Case, Floats, Network, Reserve, Risk, Thermal
from ...errors import InputError
from ..assembly.fleet import Fleet, check_name
from ..assembly.risk import hour_numbers, updated_risk
from ..assembly.wiring import Wiring
from ..files.documents import check_version, read_toml
from ..files.fields import Fields
from ..files.table import Table
from ..files.text import locate, suffix_of
from ..findings import Findings, quoted
from ..matpower import SUFFIXES, MatpowerFile
from ..psse import read_raw
from ..remembering import read_once
from .columns import Names
from .generators import read_generators
from .interfaces import read_interfaces
from .network import read_network_tables
from .reserves import read_reserves, requirement_of
from .scenarios.section import stated_past_days, with_scenario_tables
from .series import ManifestSeries
from .storage import read_storage

VERSION = 1
_KEYS = ("version", "name", "network", "generators", "day", "days", "hours", "timezone", "date_order", "stamps")
_TABLES = ("load", "renewables", "profiles", "history", "risk", "realtime", "reserves", "security", "penalties")
KEYS = (*_KEYS, *_TABLES, "storage", "interfaces", "scenarios")
MARKETS = ("full", "paper")


def read_manifest(
    path: Path,
    findings: Findings,
    day: date | None,
    overridden: Collection[str],
    replay: bool = False,
    past_days: int | None = None,
) -> Case:
    """`overridden` names the settings under [risk] that flags replace."""
    manifest = read_toml(path, findings)
    return case_of(manifest, path, day, overridden, replay, past_days)


def case_of(
    manifest: Fields,
    path: Path,
    day: date | None,
    overridden: Collection[str],
    replay: bool,
    past_days: int | None = None,
) -> Case:
    """From Python, a `Table` may stand for a CSV file, and a `Wiring` for the network file."""
    findings = manifest.findings
    check_version(manifest, VERSION)
    manifest.allow(*KEYS)
    name = manifest.text("name", path.resolve().parent.name)
    check_name(manifest, name)
    wiring, fleet = read_once("system", findings, lambda: _read_system(manifest, path.parent))
    series = ManifestSeries(manifest, path.parent, day, wiring, fleet, replay)
    load_mw = series.match_load()
    series.match_renewables()
    series.match_profiles()
    if replay and manifest.whole("days", 1) > 1:
        manifest.problem("a backtest goes one day at a time, so leave out days")
    prices = series.observed_prices()
    times = series.horizon.times() if series.horizon else ()
    hours = len(times) or None
    if fleet:
        fleet.times = times
    table = manifest.table("risk")
    table.values = {key: value for key, value in table.values.items() if key not in overridden}
    risk = updated_risk(Risk(), table, hours and hour_numbers(times, by_clock=replay))
    shed_cost, realtime_shed_cost, overload_cost = penalties_of(manifest.table("penalties"))
    outages = _outages(manifest.table("security"), wiring)
    thermal = (fleet or Fleet(findings)).thermal(hours)
    sections, requirement = manifest.tables("reserves"), partial(requirement_of, series)
    reserves = read_reserves(manifest, sections, requirement, wiring, fleet, thermal)
    storage = fleet.storage(hours) if fleet and hours else None
    read_interfaces(manifest.tables("interfaces"), wiring)
    fast_start_minutes, hold_reserves = realtime_of(manifest.table("realtime"), thermal, reserves)
    market, scenarios = market_of(manifest.table("realtime")), manifest.table("scenarios")
    past_days = stated_past_days(scenarios, past_days)
    findings.stop_if_problems()
    assert fleet is not None and series.horizon is not None and load_mw is not None
    network = wiring.network()
    network = replace(_softened(network, overload_cost), outages=np.array(outages, dtype=np.int64))
    history, actuals = series.past()
    case = Case(
        name=name,
        times=times,
        network=network,
        thermal=thermal,
        profiled=fleet.profiled(series.horizon.hours),
        load_mw=load_mw,
        reserves=reserves,
        history=history,
        actuals=actuals and replace(actuals, prices=prices),
        risk=risk,
        shed_cost_per_mwh=shed_cost,
        realtime_shed_cost_per_mwh=realtime_shed_cost,
        storage=storage,
        fast_start_minutes=fast_start_minutes,
        hold_reserves=hold_reserves,
        market=market,
        scenario_days=series.past_days(past_days),
    )
    findings.stop_if_problems()
    return with_scenario_tables(case, scenarios, series.scenario_context())


def _read_system(manifest: Fields, folder: Path) -> tuple[Wiring, Fleet | None]:
    findings = manifest.findings
    wiring, fleet = Wiring(findings), None
    wiring.unreadable = True
    generators = manifest.values.get("generators")
    if not isinstance(generators, Table):
        generators = locate(folder, file_name) if (file_name := manifest.text("generators", "")) else None
    with findings.collecting():
        if isinstance(given := manifest.values.get("network"), Wiring):
            wiring = given
        elif isinstance(given, dict):
            if not generators:
                manifest.problem("generators is missing")
            wiring = read_network_tables(manifest.table("network"), folder)
        elif network := manifest.text("network"):
            path = locate(folder, network)
            if suffix_of(path) in SUFFIXES:
                file = MatpowerFile(path, findings)
                wiring = file.wiring()
                fleet = None if generators else file.fleet(wiring)
            elif suffix_of(path) == ".raw":
                wiring = read_raw(path, findings)
                if not generators:
                    manifest.problem("generators is missing, and a RAW file has no costs of its own")
            else:
                raise InputError(f"{manifest.where}: network {quoted(network)} must be a .m, .mat or .raw file")
    with findings.collecting():
        fleet = read_generators(generators, wiring, findings) if generators else fleet
    with findings.collecting():
        if manifest.has("storage") and fleet:
            table = manifest.values["storage"]
            if isinstance(table, Table) or (table := manifest.text("storage")):
                read_storage(table if isinstance(table, Table) else locate(folder, table), wiring, fleet)
    return wiring, fleet


def _softened(network: Network, cost: float) -> Network:
    """Branches and interfaces with no price of their own get this one."""

    def priced(own: Floats) -> Floats:
        return np.where(np.isfinite(own), own, cost)

    if interfaces := network.interfaces:
        interfaces = replace(interfaces, overload_cost_per_mwh=priced(interfaces.overload_cost_per_mwh))
    return replace(network, overload_cost_per_mwh=priced(network.overload_cost_per_mwh), interfaces=interfaces)


def penalties_of(section: Fields) -> tuple[float, float, float]:
    section.allow("shed_cost_per_mwh", "realtime_shed_cost_per_mwh", "overload_cost_per_mwh")
    shed = section.number("shed_cost_per_mwh", Case.shed_cost_per_mwh, low=0)
    realtime = section.number("realtime_shed_cost_per_mwh", max(Case.realtime_shed_cost_per_mwh, 2 * shed), low=shed)
    return shed, realtime, section.number("overload_cost_per_mwh", math.inf, low=0, infinite=True)


def realtime_of(section: Fields, thermal: Thermal, reserves: Sequence[Reserve]) -> tuple[float | None, bool]:
    """The time within which a unit may start in real time, and whether real time holds the reserves."""
    minutes = section.number("fast_start_minutes", low=0) if section.has("fast_start_minutes") else None
    hold_reserves, fastest = section.flag("hold_reserves"), thermal.minutes_to_start.min(initial=math.inf)
    if minutes and fastest == math.inf and not section.findings.has_problems:
        section.problem("fast_start_minutes is set, but no unit has start_minutes; add that column to the generators")
    elif minutes and fastest > minutes:
        section.findings.note(f"No unit starts within {minutes:g} minutes, so none starts in real time")
    if hold_reserves and not reserves:
        section.findings.note("hold_reserves changes nothing, since the case has no reserves")
    return minutes, hold_reserves


def market_of(section: Fields) -> Literal["full", "paper"] | None:
    return cast(Literal["full", "paper"], section.choice("market", MARKETS, "")) or None


def _outages(section: Fields, wiring: Wiring) -> list[int]:
    section.allow("n_minus_1", "outages")
    if section.has("n_minus_1") and section.has("outages"):
        section.problem("give n_minus_1 for all branches or outages for some, but not both")
    if section.flag("n_minus_1"):
        return list(range(len(wiring.branches)))
    positions = {name: position for position, name in enumerate(wiring.branches)}
    names = Names(list(positions), "a branch in service")
    found = [] if wiring.unreadable else [names.find(section, text) for text in section.texts("outages")]
    return [positions[name] for name in found if name]
