"""Our own case format: a TOML manifest that names a network file and CSV tables."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal, cast

import numpy as np

from ...case import Case, Floats, Risk
from ...errors import InputError
from ...messages import quoted
from ..assembly.fleet import Fleet, check_name
from ..assembly.made_days import with_day_settings
from ..assembly.risk import hour_numbers, updated_risk
from ..assembly.wiring import Wiring
from ..files.fields import Fields, check_version
from ..files.text import locate, suffix_of
from ..matpower import SUFFIXES, MatpowerFile
from ..psse import read_raw
from ..remembering import read_once
from .network import read_interfaces, read_requirement, read_reserves, read_security, wiring_of
from .scenarios import stated_past_days, with_scenario_tables
from .schema import GENERATORS, NETWORK_TABLES, STORAGE
from .series import ManifestSeries, Request
from .units import apply_profiles, read_generators, read_profiles, read_storage

VERSION = 1
_KEYS = ("version", "name", "network", "generators", "day", "days", "hours", "timezone", "date_order", "stamps")
_TABLES = ("load", "renewables", "profiles", "history", "risk", "realtime", "reserves", "security", "penalties")
KEYS = (*_KEYS, *_TABLES, "storage", "interfaces", "scenarios")
MARKETS = ("full", "paper")
REALTIME_KEYS = ("fast_start_minutes", "hold_reserves", "market")


def read_manifest(manifest: Fields, folder: Path, request: Request) -> Case:
    """From Python, a `Table` may stand for a CSV file."""
    findings = manifest.findings
    check_version(manifest, VERSION)
    manifest.allow(*KEYS)
    name = manifest.text("name", folder.resolve().name)
    check_name(manifest, name)
    risk, realtime, scenarios = map(manifest.table, ("risk", "realtime", "scenarios"))
    risk.values = {key: value for key, value in risk.values.items() if key not in request.overridden}
    updated_risk(Risk(), risk, None)  # for its problems, which are listed with those of the files
    realtime.allow("observed_prices", *REALTIME_KEYS)
    past_days = stated_past_days(scenarios, request.past_days)
    wiring, fleet = read_once("system", findings, lambda: _read_system(manifest, folder))
    outages = read_security(manifest.table("security"), wiring)
    read_interfaces(manifest.tables("interfaces"), wiring)
    series = ManifestSeries(manifest, folder, request, wiring, fleet)
    times = fleet.times = series.horizon.times()
    with findings.collecting():
        load_mw = series.forecast_load()
    with findings.collecting():
        series.forecast_renewables()
    profiles = manifest.table("profiles")
    apply_profiles(fleet, read_profiles(profiles, fleet, series.context), profiles)
    thermal, profiled, storage = fleet.thermal(len(times)), fleet.profiled(len(times)), fleet.storage(len(times))
    requirement = partial(read_requirement, context=series.context, times=times)
    reserves = read_reserves(manifest, "reserves", requirement, wiring, thermal, storage)
    prices = series.observed_prices(realtime)
    settings = updated_risk(Risk(), risk, hour_numbers(times, by_clock=request.replay))
    findings.stop_if_problems()
    network = replace(wiring.network(), outages=np.array(outages, dtype=np.int64))
    case = Case(name, times, network, thermal, profiled, load_mw, reserves, risk=settings, storage=storage)
    case = with_penalties(with_real_time(case, realtime), manifest.table("penalties"))
    case = series.with_past(case, past_days)
    findings.stop_if_problems()
    case = replace(case, actuals=case.actuals and replace(case.actuals, prices=prices))
    return with_scenario_tables(with_day_settings(case, scenarios), scenarios, series.context)


def _read_system(manifest: Fields, folder: Path) -> tuple[Wiring, Fleet]:
    findings, wiring, fleet = manifest.findings, None, None
    with findings.collecting():
        wiring, fleet = _read_network(manifest, folder)
    if wiring is None:
        wiring = Wiring(findings)
        wiring.unreadable = True  # the units still get their checks
    with findings.collecting():
        if generators := GENERATORS.table(manifest, "generators", folder):
            fleet = read_generators(generators, wiring)
    with findings.collecting():
        if fleet and (storage := STORAGE.table(manifest, "storage", folder)):
            read_storage(storage, wiring, fleet)
    if wiring.unreadable or fleet is None:
        findings.stop_if_problems()
        raise InputError(f"{manifest.where}: generators is missing".removeprefix(": "))
    return wiring, fleet


def _read_network(manifest: Fields, folder: Path) -> tuple[Wiring, Fleet | None]:
    """Only a MATPOWER file has units with costs."""
    if isinstance(manifest.values.get("network"), dict):
        section = manifest.table("network")
        section.allow(*NETWORK_TABLES, "reference_bus")
        buses, branches, dc_lines = (schema.table(section, key, folder) for key, schema in NETWORK_TABLES.items())
        if buses is None:
            raise InputError(f"{section.where}: buses is missing")
        wiring = wiring_of(buses, branches, dc_lines, zone="" if buses is section.values["buses"] else "1")
        if section.has("reference_bus"):
            wiring.reference_bus = wiring.find(section, section.text("reference_bus"))
        return wiring, None
    if not (network := manifest.text("network")):
        manifest.findings.stop_if_problems()
    if suffix_of(path := locate(folder, network)) == ".raw":
        return read_raw(path, manifest.findings), None
    if suffix_of(path) not in SUFFIXES:
        raise InputError(f"{manifest.where}: network {quoted(network)} must be a .m, .mat or .raw file")
    file = MatpowerFile(path, manifest.findings)
    return (wiring := file.wiring()), None if manifest.has("generators") else file.fleet(wiring)


def with_penalties(case: Case, section: Fields, *, is_change: bool = False) -> Case:
    """Branches and interfaces keep an overload price of their own, unless this `is_change` of a case."""
    section.allow("shed_cost_per_mwh", "realtime_shed_cost_per_mwh", "overload_cost_per_mwh")
    shed = section.number("shed_cost_per_mwh", case.shed_cost_per_mwh, low=0)
    realtime = case.realtime_shed_cost_per_mwh
    if not is_change or realtime < shed:
        realtime = max(Case.realtime_shed_cost_per_mwh, 2 * shed)
    realtime = section.number("realtime_shed_cost_per_mwh", realtime, low=shed)
    case = replace(case, shed_cost_per_mwh=shed, realtime_shed_cost_per_mwh=realtime)
    if not section.has("overload_cost_per_mwh"):
        return case
    cost, network = section.number("overload_cost_per_mwh", low=0, infinite=True), case.network

    def priced(own: Floats) -> Floats:
        return np.where(np.isinf(own) | is_change, cost, own)

    if interfaces := network.interfaces:
        interfaces = replace(interfaces, overload_cost_per_mwh=priced(interfaces.overload_cost_per_mwh))
    network = replace(network, overload_cost_per_mwh=priced(network.overload_cost_per_mwh), interfaces=interfaces)
    return replace(case, network=network)


def with_real_time(case: Case, rules: Fields) -> Case:
    """A rule that is not given stays as it is."""
    if rules.has("fast_start_minutes"):
        minutes = rules.number("fast_start_minutes", low=0)
        fastest = case.thermal.minutes_to_start.min(initial=math.inf)
        if minutes and fastest == math.inf and not rules.findings.has_problems:
            rules.problem("fast_start_minutes is set, but no unit has start_minutes; add that column to the generators")
        elif minutes and fastest > minutes:
            rules.findings.note(f"No unit starts within {minutes:g} minutes, so none starts in real time")
        case = replace(case, fast_start_minutes=minutes)
    if rules.flag("hold_reserves"):
        if not case.reserves:
            rules.findings.note("hold_reserves changes nothing, since the case has no reserves")
        if hard := [product.name for product in case.reserves if product.shortfall_cost_per_mwh == math.inf]:
            rules.findings.note("Reserves with no shortfall price cost as much as unmet load in real time", *hard)
    market = cast(Literal["full", "paper"], rules.choice("market", MARKETS, "")) or case.market
    return replace(case, hold_reserves=rules.flag("hold_reserves", case.hold_reserves), market=market)
