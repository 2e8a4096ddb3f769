"""Exposures of many one-period dispatches at once: many grid points, or many commitments at one point."""

import numpy as np

from ..case import Bools, Floats, Ints
from ..network import PowerFlow
from ..solvers.batch import solve_batch
from .dcopf import Dcopf
from .uncertainty import Scenario

MAX_ROWS = 60  # beyond this, dense bases lose to HiGHS


class ScenarioSet:
    """Rows of `scenarios` are separate scenarios. Keeps what their next solve can reuse."""

    def __init__(self, scenarios: Scenario, flow: PowerFlow) -> None:
        self.scenarios = scenarios
        self.load_flow_mw = flow.flow_change(scenarios.load_mw).copy()
        self.shape = (0, 0)  # of the LP that the rest belongs to
        self.load_by_row = self.exposed_by_row = np.zeros(0)
        self.bases: Ints | None = None

    def single(self, index: int) -> Scenario:
        rows = self.scenarios
        return Scenario(rows.load_mw[[index]], rows.available_mw[[index]], rows.exposed_mw[[index]])


def exposures(dcopf: Dcopf, on: Bools, chosen: ScenarioSet) -> Floats:
    """`on` is [commitment, unit]. Either it or the set has one row, which goes with each row of the other."""
    scenarios = len(chosen.load_flow_mw)
    values, settled = np.zeros(max(len(on), scenarios)), np.zeros(max(len(on), scenarios), dtype=bool)
    while not settled.all():
        shape = (dcopf.lp.rows, dcopf.lp.columns)
        if suits_batches(dcopf) and (~settled).sum() > 4:
            found, proven = _try_batch(dcopf, on, chosen)
            dcopf.solves += int((proven & ~settled).sum())
            values, settled = np.where(settled, values, found), settled | proven
        for index in np.flatnonzero(~settled).tolist():
            dcopf.commit(on[[index % len(on)]])
            values[index], settled[index] = dcopf.clear(chosen.single(index % scenarios)).exposure[0], True
            if shape != (dcopf.lp.rows, dcopf.lp.columns):
                break  # it met a new line or shedding bus, which is likely what the others lacked
    return values


def suits_batches(dcopf: Dcopf) -> bool:
    """A unit with rows of its own is degenerate at full output, and a batch vouches for no such solution."""
    return dcopf.lp.rows <= MAX_ROWS and not (dcopf.reserves and dcopf.reserves.has_unit_rows)


def _bounds(dcopf: Dcopf, on: Bools, available_mw: Floats) -> tuple[Floats, Floats]:
    """For rows of commitments and of availability. The network's rows are left to the caller."""
    lp, pieces, profiled = dcopf.lp, dcopf.pieces, dcopf.layout.profiled
    lower, upper = (np.tile(bounds, (max(len(on), len(available_mw)), 1)) for bounds in (lp.lower, lp.upper))
    spans, runs = pieces.spans(pieces.limits.min_mw, pieces.limits.max_mw), on[:, pieces.owner]
    upper[:, pieces.running] = width = runs[:, pieces.running] * spans.width_mw
    forced = pieces.filled_mw(spans, pieces.limits.min_mw)
    lower[:, pieces.running] = runs[:, pieces.running] * forced if forced.any() else 0.0
    upper[:, pieces.fast] = ~runs[:, pieces.fast] * pieces.fast_width_mw
    lower[:, profiled], upper[:, profiled] = np.minimum(dcopf.least_profiled_mw, available_mw), available_mw
    if dcopf.reserves:
        upper[:, lp.columns + dcopf.reserves.rows[0]] = dcopf.reserves.spare_mw(on, width)
    return lower, upper


def _try_batch(dcopf: Dcopf, on: Bools, chosen: ScenarioSet) -> tuple[Floats, Bools]:
    lp, scenarios = dcopf.lp, chosen.scenarios
    view = dcopf.network.only_period(dcopf.case.thermal.bus, dcopf.own_rows)
    if chosen.shape != (lp.rows, lp.columns):
        chosen.shape, chosen.bases = (lp.rows, lp.columns), None
        chosen.load_by_row, chosen.exposed_by_row = (
            mw @ view.factors.T for mw in (scenarios.load_mw, scenarios.exposed_mw)
        )
    lower, upper = _bounds(dcopf, on, scenarios.available_mw)
    minimum_mw = on * dcopf.case.thermal.pmin_mw
    side = view.ceilings + chosen.load_by_row - minimum_mw @ view.factors[:, dcopf.case.thermal.bus].T
    first = lp.columns + view.first
    upper[:, first:] = side
    lower[:, first : first + view.islands] = side[:, : view.islands]
    solution = solve_batch(view.matrix, lp.cost, lower, upper, chosen.bases)
    chosen.bases = solution.bases[: len(chosen.load_flow_mw)]

    supply_mw = (
        view.supply @ solution.values[:, : lp.columns].T
        + (dcopf.layout.minimum_by_bus @ on.T.astype(float))[view.buses]
    )
    flows = dcopf.network.flow.flows_of_similar(view.buses, supply_mw.T) - chosen.load_flow_mw
    duals = solution.duals[:, view.first :]
    proven = solution.proven & dcopf.network.stays_clear(flows) & dcopf.network.prices_are_capped(duals)
    return np.vecdot(duals, chosen.exposed_by_row) * dcopf.step_h, proven
