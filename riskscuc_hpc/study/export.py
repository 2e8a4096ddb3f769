"""The day-ahead model or the master as one whole MIP, in an MPS or LP file for any solver.

It is the solver's own formulation, with the whole network in place of its lazy limits and pooled shedding. Names such
as `on(G1,h17)` are those that the readers of all solvers take.
"""

import errno
import os
import re
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import highspy
import numpy as np
from scipy.sparse import csr_array

from ..algorithm.risk_aware.master import build_master
from ..algorithm.risk_aware.secant import secant_scenario
from ..algorithm.settings import Settings
from ..algorithm.workspace import Workspace
from ..case import Bools, Case, Floats, Ints, Offer, reserve_offers
from ..dayahead.dispatch import Dispatch, forecast
from ..dayahead.problem import Problem
from ..dayahead.scarcity import Scarcity
from ..errors import InputError
from ..network import PowerFlow
from ..solvers import ABSENT, LinearModel, Term
from ..solvers.highs import load, new_highs
from ..solvers.model import Block
from ..storage.files import PARTIAL, make_folder, writing
from .polynomial_costs.tangents import first_points, with_tangents

LONGEST = 60  # of one label; a name holds up to three, and readers stop at 255 characters
REALTIME = "rt_"
DAILY_KINDS = ("daily_energy", "daily_starts")
STORAGE_KINDS = (
    *("charge", "discharge", "level", "level_before", "stored", "charging", "discharging"),
    *("max_charge", "min_charge", "max_discharge", "min_discharge", "one_mode", "one_way"),
)
MOST_OUTAGE_LIMITS = 5_000_000
NO_SHARE = 1e-9  # solvers drop smaller entries
EXPORTED_MODELS = ("deterministic", "risk-aware")
TANGENT_SHARE = 1e-4  # a tenth of the default gap, as in a run
_LAST_WORDS = {".mps": b"ENDATA", ".lp": b"end"}
# CBC takes HiGHS's short headings for the names of columns, and then solves the LP relaxation without a warning.
_HEADINGS = {b"bin": b"binaries\n", b"gen": b"generals\n", b"semi": b"semi-continuous\n"}


def labels(names: Iterable[str]) -> list[str]:
    """Letters, digits, `_` and `.`. Names that then look alike are numbered."""
    plain = (re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name)) for name in names)
    return _numbered([re.sub(r"[^A-Za-z0-9_.]", "_", name)[:LONGEST] for name in plain])


def hour_labels(hours: Iterable[int]) -> list[str]:
    return [f"h{hour}" for hour in hours]


def _numbered(names: list[str]) -> list[str]:
    taken, uses = set(names), Counter[str]()
    for position, name in enumerate(names if len(taken) < len(names) else ()):
        uses[name] += 1
        if uses[name] > 1:
            while f"{name}.{uses[name]}" in taken:
                uses[name] += 1
            names[position] = f"{name}.{uses[name]}"
            taken.add(names[position])
    return names


class ModelNames:
    """Of the columns, or of the rows."""

    def __init__(self, fallback: str) -> None:
        self._fallback, self._given = fallback, dict[int, str]()

    def give(self, kind: str, indices: Ints, *axes: Sequence[str]) -> None:
        """`axes` label those of `indices`. The first is the hour, which a name has last."""
        for place, index in zip(np.argwhere(indices != ABSENT).tolist(), indices[indices != ABSENT].tolist()):
            hour, *others = (axis[position] for axis, position in zip(axes, place))
            self._given[index] = f"{kind}({','.join([*others, hour])})"

    def give_one(self, name: str, index: int) -> None:
        self._given[index] = name

    def of(self, indices: Ints) -> list[str]:
        return _numbered([self._given.get(index) or f"{self._fallback}_{index}" for index in indices.tolist()])


def name_units(problem: Problem, columns: ModelNames, rows: ModelNames) -> None:
    """All that is not the network."""
    case, commitment = problem.case, problem.commitment
    hours, units = hour_labels(range(case.hours)), labels(case.thermal.names)
    for kind in ("on", "start", "stop"):
        columns.give(kind, getattr(commitment, kind), hours, units)
    stores = case.storage.names if case.storage else ()
    # Blocks that belong to one unit each end in its name.
    limited, stored = (dict(zip(own, labels(own))) for own in (case.thermal.names + case.profiled.names, stores))
    for names, blocks in ((columns, problem.model.named_columns), (rows, problem.model.named_rows)):
        for block in blocks:
            of_block = hour_labels(problem.dispatches[-1].hours) if block[0].startswith(REALTIME) else hours
            if of_unit := _kind_and_unit(block, DAILY_KINDS, limited) or _kind_and_unit(block, STORAGE_KINDS, stored):
                names.give(of_unit[0], _indices(block)[:, None], of_block, [of_unit[1]])
            else:
                names.give(labels([block[0]])[0], _indices(block), of_block, units)
    for index, dispatch in enumerate(problem.dispatches):
        _name_dispatch(case, dispatch, REALTIME if index else "", columns)
        _name_storage_reserve(case, dispatch, REALTIME if index else "", columns, rows)


def _kind_and_unit(block: Block, kinds: Sequence[str], label_of: dict[str, str]) -> tuple[str, str] | None:
    name, _, where = block
    for kind in (prefix + kind for prefix in ("", REALTIME) for kind in kinds) if where.ndim == 1 else ():
        if name.startswith(f"{kind}_") and (unit := name[len(kind) + 1 :]) in label_of:
            return kind, label_of[unit]
    return None


def _indices(block: Block) -> Ints:
    _, first, where = block
    return np.where(where, first + where.cumsum().reshape(where.shape) - 1, ABSENT)


def _name_dispatch(case: Case, dispatch: Dispatch, prefix: str, columns: ModelNames) -> None:
    hours, units, thermal = hour_labels(dispatch.hours), labels(case.thermal.names), dispatch.thermal
    segments = [f"s{segment + 1}" for segment in range(thermal.segments.shape[2])]
    products = labels(reserve.name for reserve in case.reserves)
    columns.give(f"{prefix}above_pmin", thermal.segments, hours, units, segments)
    columns.give(f"{prefix}output", dispatch.profiled, hours, labels(case.profiled.names))
    columns.give(f"{prefix}dc_flow", dispatch.dc_lines, hours, labels(case.network.dc_lines.names))
    columns.give(f"{prefix}fast_start", thermal.fast, hours, units, segments)
    offers = reserve_offers(case.reserves, case.thermal.minutes_to_start)
    for kind, held, offline in (("reserve", thermal.reserve, False), ("offline", thermal.standby.offline, True)):
        purposes = [_purpose(case, offer, products) for offer in offers if offer.offline == offline]
        columns.give(prefix + kind, held, hours, units, purposes)
    for product, (shortfall, _) in zip(products, thermal.shortfall_cost):
        steps = [f"{product},s{step + 1}" for step in range(shortfall.shape[1])]
        columns.give(f"{prefix}shortfall", shortfall, hours, steps if len(steps) > 1 else [product])


def _name_storage_reserve(case: Case, dispatch: Dispatch, prefix: str, columns: ModelNames, rows: ModelNames) -> None:
    if case.storage is None or (reserve := dispatch.storage_reserve) is None:
        return
    axes, products = (
        (hour_labels(dispatch.hours), labels(case.storage.names)),
        labels(one.name for one in case.reserves),
    )
    columns.give(f"{prefix}reserve", reserve.held, *axes, [_purpose(case, offer, products) for offer in reserve.offers])
    for names, blocks in ((columns, {"eased": reserve.eased, "added": reserve.added}), (rows, reserve.rows)):
        for kind, indices in blocks.items():
            names.give(f"{prefix}reserve_{kind}", indices, *axes, ("up", "down"))


def _purpose(case: Case, offer: Offer, products: Sequence[str]) -> str:
    """Its product, or the kind of MW that nested products share."""
    first = int(offer.counts.any(axis=1).argmax())
    if not case.reserves[first].nested:
        return products[first]
    kind = "nested_down" if offer.downward else "nested"
    return f"{kind}_{offer.minutes:g}min" if np.isfinite(offer.minutes) else kind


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


@dataclass(frozen=True)
class WholeModel:
    matrix: csr_array
    columns: tuple[Floats, Floats, Floats]  # costs, lower and upper bounds
    rows: tuple[Floats, Floats]
    integer: Bools
    column_names: list[str]
    row_names: list[str]
    notes: list[str]


def whole_model(case: Case, model: str = EXPORTED_MODELS[0], *, allow_shedding: bool = False) -> WholeModel:
    """The risk-aware model is the master before any cut. `allow_shedding` is about its critical hours."""
    notes = []
    if points := first_points(case, TANGENT_SHARE):
        case = with_tangents(case, points)
        notes.append(f"Polynomial costs are written as tangents, which lie up to about {TANGENT_SHARE:.2%} below them")
    work = Workspace.prepare(case, Settings(model=model))
    case, columns, rows = work.case, ModelNames("column"), ModelNames("row")
    loads = [case.load_mw]
    if model == "deterministic":
        problem = Problem(case, work.flow)
        problem.add_dispatch(forecast(case, range(case.hours)))
    else:
        problem, exposure = build_master(work, (), None if allow_shedding else _no_shedding_in_window(case))
        columns.give_one("exposure", int(exposure[0]))
        for row in problem.model.matrix()[:, exposure].nonzero()[0].tolist():
            rows.give_one("secant", row)
        notes.append("This is the master before any cut, with every hour free, so its optimum is a lower bound")
        if len(problem.dispatches) > 1 and (stress := secant_scenario(work)):
            loads.append(stress.load_mw)
            notes += [] if allow_shedding else ["It bars unmet load in the critical hours; --allow-shedding lifts that"]
        else:
            notes.append("No secant row applies to this case, so nothing bounds its exposure but 0")
    name_units(problem, columns, rows)
    network = WholeNetwork(problem.model, work.flow, columns, rows)
    for dispatch, load_mw, prefix in zip(problem.dispatches, loads, ("", REALTIME)):
        network.add(dispatch, load_mw, prefix, outages=not prefix)
    return _without_pools(problem, columns, rows, notes)


def _no_shedding_in_window(case: Case) -> Scarcity:
    """A run would take its limits from its baseline, and an export has none."""
    unlimited = np.full(case.hours, np.inf)
    shed_mw = np.where(np.isin(np.arange(case.hours), case.window_hours), 0.0, unlimited)
    return Scarcity(shed_mw, unlimited, np.tile(unlimited, (len(case.reserves), 1)))


def _without_pools(problem: Problem, columns: ModelNames, rows: ModelNames, notes: list[str]) -> WholeModel:
    """Drops the pooled shedding, and the rows that limit nothing."""
    model = problem.model
    pools = [dispatch.balance.unmet(np.ones(len(dispatch.hours), bool)).ravel() for dispatch in problem.dispatches]
    kept = np.setdiff1d(np.arange(model.shape[1]), np.concatenate([[ABSENT], *pools]))
    matrix = model.matrix()[:, kept]
    idle = (np.diff(matrix.indptr) == 0) & (model.row_lower <= 0) & (model.row_upper >= 0)
    used = np.flatnonzero(~idle & (np.isfinite(model.row_lower) | np.isfinite(model.row_upper)))
    return WholeModel(
        matrix[used],
        (model.cost[kept], model.lower[kept], model.upper[kept]),
        (model.row_lower[used], model.row_upper[used]),
        model.integer[kept],
        columns.of(kept),
        rows.of(used),
        notes,
    )


def check_target(path: Path) -> None:
    if path.suffix.lower() not in _LAST_WORDS:
        raise InputError(f"{path}: the name must end in .mps or .lp, which picks the format")
    if os.path.lexists(path):
        raise InputError(f"{path}: already exists; choose another --out")


def write_model(model: WholeModel, path: Path) -> None:
    """The file appears whole or not at all, and replaces none."""
    highs, suffix = new_highs(), path.suffix.lower()
    load(highs, model.matrix, model.columns, model.rows, integer=model.integer)
    named = highs.getLp()
    named.col_names_, named.row_names_ = model.column_names, model.row_names
    highs.passModel(named)
    make_folder(path.parent)
    with writing(path), tempfile.TemporaryDirectory(PARTIAL, ".", path.parent) as folder:
        partial = Path(folder, "model" + suffix)
        # HiGHS does not notice a full disk.
        if highs.writeModel(str(partial)) == highspy.HighsStatus.kError or _last_word(partial) != _LAST_WORDS[suffix]:
            raise OSError(errno.EIO, "the file was cut short; is the disk full?")
        if suffix == ".lp":
            partial = _with_common_headings(partial)
        check_target(path)
        os.replace(partial, path)


def _with_common_headings(path: Path) -> Path:
    """A copy of an LP file with these headings spelt out, and with none above an empty section."""
    copy, waiting = path.with_name("portable.lp"), b""
    with open(path, "rb") as source, open(copy, "wb") as target:
        for line in source:
            if (word := line.rstrip()) in _HEADINGS:
                waiting = _HEADINGS[word]
            else:
                target.write(line if word == _LAST_WORDS[".lp"] else waiting + line)
                waiting = b""
    return copy


def _last_word(path: Path) -> bytes:
    with open(path, "rb") as file:
        file.seek(max(path.stat().st_size - 20, 0))
        return b"".join(file.read().split()[-1:])
