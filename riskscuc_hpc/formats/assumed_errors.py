"""A stated model of correlated forecast errors, for a case that has no history, or none of errors in load.

It becomes a history, so that everything downstream is as for a real one.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date
from math import sqrt

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..case import Case, Floats, History, Ints, Network, Risk, with_defaults
from ..case.risk import PAPER_RD, PAPER_RW
from ..errors import InputError
from ..messages import listed, quoted
from .files.fields import Fields
from .findings import Findings

ASSUMED = "The forecast errors are assumed, not measured"
CORRELATION = {"load": 0.8, "wind": 0.5, "solar": 0.5}  # between two regions
UNIT_KINDS = {"wind": ("wind", "other"), "solar": ("solar",)}  # pglib-uc and UnitCommitment.jl name no kinds
MOST_REGIONS = 8
MOST_ZONES = 32
DEVIATIONS = 2.0  # rd and rw, unless they are stated
_SAME_MW = 1e-6


def is_assumed(case: Case) -> bool:
    return any(note.startswith(ASSUMED) for note in case.notes)


def with_assumed_errors(case: Case, stated: str | Mapping[str, float], overridden: Collection[str] = ()) -> Case:
    """`stated` gives standard deviations as shares of the forecast. `overridden` are the caller's keys of `Risk`."""
    shares = checked_shares(case, stated)
    if case.history is not None:
        return _with_drawn_load_errors(case, case.history, shares["load"])
    # The default hours depend on the method, which is not known yet.
    hours = list(case.critical_hours) if case.risk.critical_hours else [case.peak_hour]
    when = "the critical hours" if case.risk.critical_hours else "the hour of peak load"
    region = _regions(case.network)
    regions = int(region.max()) + 1

    bus_mw = case.load_mw[hours].mean(axis=0).clip(min=0)
    region_mw, loaded = np.bincount(region, bus_mw, regions).astype(float), np.flatnonzero(bus_mw)
    spread = csr_array((bus_mw[loaded] / region_mw[region[loaded]], (region[loaded], loaded)), (regions, len(region)))
    blocks = [_factors("load", shares.get("load", 0.0) * region_mw, np.arange(regions), regions)]

    unit_mw, uncertain, notes = case.profiled.max_mw[hours].mean(axis=0), list[int](), []
    for source in (source for source in UNIT_KINDS if shares.get(source)):
        units = np.flatnonzero(np.isin(case.profiled.kinds, UNIT_KINDS[source]) & (unit_mw > 0))
        blocks.append(_factors(source, shares[source] * unit_mw[units], region[case.profiled.bus[units]], regions))
        uncertain += units.tolist()
        if not len(units):
            notes.append(f"No {source} is forecast in {when}, so its assumed error changes nothing")
        if unnamed := [case.profiled.names[unit] for unit in units if case.profiled.kinds[unit] != source]:
            notes.append(f"These units have a profile but no kind, and get the error of {source}: {listed(unnamed)}")

    factors = block_diag(*blocks)
    errors = np.vstack([factors, -factors]) * sqrt(len(factors) - 0.5)  # their sample covariance is factors' factors
    load, renewable = errors[:, :regions], errors[:, regions:]
    positions = np.array(uncertain, dtype=np.int64)
    history = History(spread, region_mw + load, positions, unit_mw[positions] + renewable, load, renewable)
    risk = _in_deviations(case.risk, overridden)
    if risk.stress_unit != case.risk.stress_unit and {risk.rd, risk.rw} != {DEVIATIONS}:
        notes.append(f"With assumed errors, rd = {risk.rd:g} and rw = {risk.rw:g} count standard deviations")
    notes = [*case.notes, _statement(shares, regions, hours), *notes]
    return replace(case, history=history, risk=risk, notes=tuple(notes))


def checked_shares(case: Case, stated: str | Mapping[str, float]) -> dict[str, float]:
    findings = Findings()
    given = Fields(stated if isinstance(stated, Mapping) else {}, "--assume-error", findings)
    if not isinstance(stated, Mapping):
        pairs = [part.partition("=") for part in str(stated).split(",")]
        given.values = {name.strip(): value.strip() for name, sign, value in pairs if sign}
        if len(given.values) < len(pairs):
            given.problem(f"give each source once, as in load=0.03,wind=0.15, not {quoted(stated)}")
    given.allow(*CORRELATION)
    shares = {name: given.number(name, low=0) for name in CORRELATION if name in given.values}
    for name in (name for name, share in shares.items() if share > 1):
        given.problem(f"{name} is a share of the forecast, such as 0.03 for 3%, and not {shares[name]:g}")
    if given.ok and not shares.get("load"):
        given.problem("load must be above 0, since only load above its forecast is exposed")
    if case.history is not None and not _lacks_only_load_errors(case.history):
        given.problem(f"{case.name} has an actual load of its own, from which its errors are drawn; leave this out")
    elif case.history is not None and set(shares) - {"load"}:
        given.problem("the errors of wind and solar come from the history, so give only load")
    elif case.history is None and case.risk.coverage is not None:
        given.problem("coverage needs past errors; size the set by rd and rw, which count standard deviations here")
    findings.finish()
    return shares


def _lacks_only_load_errors(history: History) -> bool:
    """As where the load's forecast stands in for what happened."""
    if history.local_hour is None or (len(history.uncertain) and history.renewable_error_mw is None):
        return False
    if history.load_error_mw is None:
        return bool(len(history.uncertain))
    return bool(abs(history.load_error_mw).max() <= _SAME_MW)


def _with_drawn_load_errors(case: Case, history: History, share: float) -> Case:
    """The errors of wind and solar, the actuals and the scenario days stay real. Each day has draws of its own."""
    random, common = np.random.default_rng(date.fromisoformat(case.times[0][:10]).toordinal()), CORRELATION["load"]
    shared, own = random.standard_normal((len(history.load_mw), 1)), random.standard_normal(history.load_mw.shape)
    error_mw = share * history.load_mw * (sqrt(common) * shared + sqrt(1 - common) * own)
    case = replace(case, history=replace(history, load_mw=history.load_mw + error_mw, load_error_mw=error_mw))
    if (coverage := with_defaults(case, as_paper=case.market == "paper").risk.coverage) is None:
        raise InputError("--assume-error: these errors size the set only by their coverage, so give --coverage too")
    note = (
        f"{ASSUMED}, for load alone: normal, with a standard deviation of {100 * share:g}% of the forecast and a "
        f"correlation of {common:g} between zones. They size the set and the reserve rule, and are in no replay"
    )
    return replace(case, risk=replace(case.risk, coverage=coverage), notes=(*case.notes, note))


def _factors(source: str, deviation_mw: Floats, region: Ints, regions: int) -> Floats:
    """[factor, column]: one that all regions share, and one for each."""
    common = CORRELATION[source]
    return np.vstack([np.full(regions, sqrt(common)), sqrt(1 - common) * np.eye(regions)])[:, region] * deviation_mw


def _regions(network: Network) -> Ints:
    """[bus]: its zone, or else the nearest, in branches, of a few buses that lie far apart."""
    zones, region = np.unique(network.bus_zones, return_inverse=True)
    if 1 < len(zones) <= MOST_ZONES:
        return region
    buses = len(network.bus_names)
    graph = csr_array((np.ones(len(network.from_bus)), (network.from_bus, network.to_bus)), (buses, buses))
    graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)  # for SciPy 1.13
    steps, seed = [], network.reference_bus
    for _ in range(min(MOST_REGIONS, buses)):
        steps.append(dijkstra(graph, directed=False, indices=seed, unweighted=True))
        nearest = np.min(steps, axis=0)
        seed = int(np.where(np.isfinite(nearest), nearest, 0.5).argmax())  # small islands must not use up the regions
    return np.argmin(steps, axis=0)


def _in_deviations(risk: Risk, overridden: Collection[str]) -> Risk:
    """The usual bounds are in units of 100 MW, which say nothing of how large this system's errors are."""
    if "stress_unit" in overridden and risk.stress_unit == "pu":
        return risk
    rd = DEVIATIONS if risk.rd is None or (risk.rd == PAPER_RD and "rd" not in overridden) else risk.rd
    rw = DEVIATIONS if risk.rw is None or (risk.rw == PAPER_RW and "rw" not in overridden) else risk.rw
    return replace(risk, stress_unit="sigma", rd=rd, rw=rw)


def _statement(shares: dict[str, float], regions: int, hours: list[int]) -> str:
    sizes = ", ".join(f"{100 * share:g}% for {name}" for name, share in shares.items())
    when = f"{'hours' if len(hours) > 1 else 'hour'} {listed(map(str, hours))}"
    text = f"{ASSUMED}. As a share of the forecast in {when}, their standard deviation is {sizes}"
    if regions > 1:
        ties = ", ".join(f"{CORRELATION[name]:g} for {name}" for name in shares)
        text += f", in each of {regions} regions. Between regions the correlation is {ties}"
    return text
