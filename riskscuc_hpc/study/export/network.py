"""A dispatch's whole network, with nothing left to be added later: angles, flows, and a balance at each bus."""

import numpy as np

from ...case import Floats, Ints
from ...dayahead.dispatch import Dispatch
from ...errors import InputError
from ...network import PowerFlow
from ...solvers import ABSENT, LinearModel, Term
from .names import ModelNames, hour_labels, labels

MOST_OUTAGE_LIMITS = 5_000_000
NO_SHARE = 1e-9  # solvers drop smaller entries


class WholeNetwork:
    def __init__(self, model: LinearModel, flow: PowerFlow, columns: ModelNames, rows: ModelNames) -> None:
        self._model, self._flow, self._columns, self._rows = model, flow, columns, rows
        self._buses, self._paths = labels(flow.network.bus_names), labels(flow.path_names)

    def add(self, dispatch: Dispatch, load_mw: Floats, prefix: str, *, outages: bool) -> None:
        model, flow, network, hours = self._model, self._flow, self._flow.network, hour_labels(dispatch.hours)
        secure, lines = outages and len(network.outages) > 0, len(network.branch_names)
        rated, is_soft = np.isfinite(flow.min_mw) | np.isfinite(flow.max_mw), np.isfinite(flow.overload_cost_per_mwh)
        rated[:lines] |= secure & np.isfinite(network.emergency_limit_mw)
        soft = np.flatnonzero(rated & is_soft)
        by_bus, by_path = np.ones(load_mw.shape, bool), np.ones((len(hours), len(self._paths)), bool)

        balance = model.add_rows(by_bus, [], load_mw, load_mw)
        overload = np.full(by_path.shape, ABSENT)
        for period, hour in enumerate(hours):
            columns, mw, buses, unmet, overload[period, soft] = dispatch.balance.hand_over(period, soft)
            model.add_entries(balance[period, buses], columns, mw)
            for kind, sign, slack in zip(("unmet", "surplus"), (1, -1), unmet.T):
                model.add_entries(balance[period], slack, sign)
                self._columns.give(prefix + kind, slack[None], [hour], self._buses)

        limits, unlimited = np.array([flow.min_mw, flow.max_mw]), np.array([[-np.inf], [np.inf]])
        hard_mw, soft_mw = np.where(is_soft, unlimited, limits), np.where(is_soft, limits, unlimited)
        flows = model.add_columns(by_path, hard_mw[0], hard_mw[1])
        model.add_entries(balance[:, network.from_bus], flows[:, :lines], -1)
        model.add_entries(balance[:, network.to_bus], flows[:, :lines], 1)
        self._define_flows(flows, prefix, hours)

        self._columns.give(prefix + "flow", flows, hours, self._paths)
        self._columns.give(prefix + "overload", overload, hours, self._paths)
        self._rows.give(prefix + "balance", balance, hours, self._buses)
        self._limit(prefix + "limit", [(flows, 1)], overload, soft_mw, hours, self._paths)
        if secure:
            line, lost, share = self._outage_limits(hard_mw[1], len(hours))
            pairs = [f"{self._paths[one]},without_{self._paths[other]}" for one, other in zip(line, lost)]
            after: list[Term] = [(flows[:, line], 1), (flows[:, lost], share)]
            emergency_mw = np.outer([-1, 1], network.emergency_limit_mw[line])
            self._limit("emergency", after, overload[:, line], emergency_mw, hours, pairs)

    def _define_flows(self, flows: Ints, prefix: str, hours: list[str]) -> None:
        """A line's by the angles at its ends, and an interface's by its lines."""
        model, network = self._model, self._flow.network
        lines, strength = len(network.branch_names), network.susceptance_mw_per_rad
        angles = model.add_columns(np.tile(self._flow.not_reference, (len(hours), 1)), -np.inf)
        terms: list[Term] = [
            (flows[:, :lines], 1),
            (angles[:, network.from_bus], -strength),
            (angles[:, network.to_bus], strength),
        ]
        shifted_mw = -strength * network.shift_rad
        law = model.add_rows(np.ones((len(hours), lines)), terms, shifted_mw, shifted_mw)
        self._columns.give(prefix + "angle", angles, hours, self._buses)
        self._rows.give(prefix + "flow_law", law, hours, self._paths)
        if network.interfaces is not None:
            weights = network.interfaces.weights.tocoo()
            sums = model.add_rows(np.ones(flows[:, lines:].shape), [(flows[:, lines:], 1)], 0, 0)
            model.add_entries(sums[:, weights.row], flows[:, weights.col], -weights.data)
            self._rows.give(prefix + "interface", sums, hours, self._paths[lines:])

    def _limit(
        self, kind: str, flow: list[Term], overload: Ints, limits_mw: Floats, hours: list[str], paths: list[str]
    ) -> None:
        """`limits_mw` is [(least, most), path]. A row for each direction, since the LP format has no ranges."""
        least_mw, most_mw = (np.broadcast_to(mw, overload.shape) for mw in limits_mw)
        forward = self._model.add_rows(np.isfinite(most_mw), [*flow, (overload, -1)], upper=most_mw)
        back = self._model.add_rows(np.isfinite(least_mw), [*flow, (overload, 1)], lower=least_mw)
        self._rows.give(f"{kind}_forward", forward, hours, paths)
        self._rows.give(f"{kind}_back", back, hours, paths)

    def _outage_limits(self, hard_mw: Floats, hours: int) -> tuple[Ints, Ints, Floats]:
        """Each line, outage and outage factor, but for those whose limit the intact ones imply."""
        network, count = self._flow.network, 0
        lost, found = network.outages, [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
        for line in np.flatnonzero(np.isfinite(network.emergency_limit_mw)).tolist():
            shares = self._flow.outages.shares(line)
            shares = np.where(abs(shares) > NO_SHARE, shares, 0.0)
            # A soft line's overload lifts both of its ratings alike, so its own rating counts even then.
            most_mw = network.limit_mw[line] + abs(shares) * np.where(shares == 0, 0.0, hard_mw[lost])
            needed = (lost != line) & (most_mw > network.emergency_limit_mw[line])
            found.append((np.full(needed.sum(), line), lost[needed], shares[needed]))
            count += 2 * hours * int(needed.sum())
            if count > MOST_OUTAGE_LIMITS:
                raise InputError(
                    f"N-1 security takes more rows than the limit of {MOST_OUTAGE_LIMITS:,}; "
                    "export with --no-n-1, or list fewer outages under [security]"
                )
        lines, outages, factors = map(np.concatenate, zip(*found))
        return lines, outages, factors
