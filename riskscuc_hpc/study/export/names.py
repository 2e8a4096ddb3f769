"""Names such as `on(G1,h17)`, which the MPS and LP readers of all solvers take."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from ...case import Case, Ints, Offer, reserve_offers
from ...dayahead.dispatch import Dispatch
from ...dayahead.problem import Problem
from ...solvers import ABSENT
from ...solvers.model import Block

LONGEST = 60  # of one label; a name holds up to three, and readers stop at 255 characters
REALTIME = "rt_"
DAILY_KINDS = ("daily_energy", "daily_starts")
STORAGE_KINDS = (
    *("charge", "discharge", "level", "level_before", "stored", "charging", "discharging"),
    *("max_charge", "min_charge", "max_discharge", "min_discharge", "one_mode", "one_way"),
)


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


def _purpose(case: Case, offer: Offer, products: Sequence[str]) -> str:
    """Its product, or the kind of MW that nested products share."""
    first = int(offer.counts.any(axis=1).argmax())
    if not case.reserves[first].nested:
        return products[first]
    return "nested" + "_down" * offer.downward + f"_{offer.minutes:g}min" * bool(np.isfinite(offer.minutes))
