"""The constraints and costs that a user has added to the case, as rows and costs of a model.

They are day-ahead rules. Real time knows nothing of them, so they only narrow the dispatch that the secant bound uses.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ..case import VARIABLES, Bools, Case, Floats, Ints, Sums
from ..solvers import ABSENT, LinearModel, Term
from .commitment import Commitment
from .dispatch import Charge, Dispatch

OF_COMMITMENT = ("on", "start", "stop")
OF_STORAGE = ("charge", "discharge", "level")
Part = tuple[Ints, Ints, Floats]  # terms of the sums, a column for each, and how much of the variable that column is


def add_commitment_terms(model: LinearModel, case: Case, commitment: Commitment) -> None:
    """Rows on the commitment alone. Its costs join `commitment.cost`."""
    switched = np.zeros(commitment.on.shape, dtype=bool)
    for sums in filter(None, (case.added_costs, case.constraints.sums if case.constraints else None)):
        chosen = _is(sums, "start", "stop")
        switched[sums.hour[chosen], sums.item[chosen]] = True
    if switched.any():  # a start and a stop in one hour may now gain something
        model.add_rows(switched, [(commitment.start, 1), (commitment.on, -1)], upper=0, name="start_if_on")
        model.add_rows(switched, [(commitment.stop, 1), (commitment.on, 1)], upper=1, name="stop_if_off")
    if costs := case.added_costs:
        for name in OF_COMMITMENT:
            chosen, dollars = _is(costs, name), np.zeros(commitment.on.shape)
            np.add.at(dollars, (costs.hour[chosen], costs.item[chosen]), costs.weight[chosen])
            commitment.cost.append((getattr(commitment, name), dollars))
    if case.constraints:
        sums = case.constraints.sums
        _add_rows(model, case, ~_rows_with(sums, ~_is(sums, *OF_COMMITMENT)), _commitment_parts(sums, commitment))


def add_dispatch_terms(
    model: LinearModel, case: Case, commitment: Commitment, dispatch: Dispatch, charge: Charge
) -> None:
    """A row that needs hours which the dispatch lacks is left out, and the model is then a relaxation."""
    if costs := case.added_costs:
        parts = _dispatch_parts(case, costs, dispatch, np.isin(costs.hour, dispatch.hours))
        charged: list[Term] = [(columns, costs.weight[terms] * share) for terms, columns, share in parts]
        if charged:
            charge(charged)
    if case.constraints:
        sums = case.constraints.sums
        dispatched = ~_is(sums, *OF_COMMITMENT)
        wanted = _rows_with(sums, dispatched) & ~_rows_with(sums, dispatched & ~np.isin(sums.hour, dispatch.hours))
        own = _dispatch_parts(case, sums, dispatch, wanted[sums.row])
        _add_rows(model, case, wanted, [*_commitment_parts(sums, commitment), *own])


def with_joined_hours(case: Case, hours: Iterable[int]) -> list[int]:
    """These hours, and those that a dispatch of them needs if it is to have its constraints."""
    chosen = np.isin(np.arange(case.hours), list(hours))
    if case.constraints:
        sums = case.constraints.sums
        dispatched = ~_is(sums, *OF_COMMITMENT)
        chosen[sums.hour[dispatched & _rows_with(sums, chosen[sums.hour])[sums.row]]] = True
    return np.flatnonzero(chosen).tolist()


def _is(sums: Sums, *variables: str) -> Bools:
    return np.isin(sums.variable, [VARIABLES.index(name) for name in variables])


def _rows_with(sums: Sums, terms: Bools) -> Bools:
    return np.bincount(sums.row[terms], minlength=len(sums.names)) > 0


def _commitment_parts(sums: Sums, commitment: Commitment) -> Iterator[Part]:
    for name in OF_COMMITMENT:
        terms = np.flatnonzero(_is(sums, name))
        yield terms, getattr(commitment, name)[sums.hour[terms], sums.item[terms]], np.ones(len(terms))


def _dispatch_parts(case: Case, sums: Sums, dispatch: Dispatch, chosen: Bools) -> Iterator[Part]:
    period, item, units = np.searchsorted(dispatch.hours, sums.hour), sums.item, len(case.thermal.names)

    def part(where: Bools, columns: Ints, first_item: int = 0) -> Part:
        terms = np.flatnonzero(where)
        return terms, columns[period[terms], item[terms] - first_item], np.ones(len(terms))

    output = chosen & _is(sums, "output")
    terms, on, _ = part(output & (item < units), dispatch.thermal.on)
    yield terms, on, case.thermal.pmin_mw[item[terms]]
    for segment in np.moveaxis(dispatch.thermal.segments, 2, 0):
        yield part(output & (item < units), segment)
    yield part(output & (item >= units), dispatch.profiled, units)
    if (unmet := chosen & _is(sums, "unmet_load")).any():
        shed = np.full((len(dispatch.hours), len(case.network.bus_names)), ABSENT)
        for place in np.unique(period[unmet]).tolist():
            shed[place] = dispatch.balance.shed_columns(place)
        yield part(unmet, shed)
    for name in OF_STORAGE if dispatch.storage else ():
        yield part(chosen & _is(sums, name), getattr(dispatch.storage, name))


def _add_rows(model: LinearModel, case: Case, wanted: Bools, parts: Iterable[Part]) -> None:
    """Each is scaled to a largest weight of 1, so that the user's units do not meet the solvers' tolerances."""
    assert case.constraints is not None
    sums, lower, upper = case.constraints.sums, case.constraints.lower, case.constraints.upper
    scale = np.zeros(len(sums.names))
    np.maximum.at(scale, sums.row, abs(sums.weight))
    scale[scale == 0] = 1.0
    wanted = wanted & (np.isfinite(lower) | np.isfinite(upper))
    rows = model.add_rows(wanted, [], lower / scale, upper / scale, coupling=True)
    for terms, columns, share in parts:
        row = sums.row[terms]
        model.add_entries(rows[row], columns, sums.weight[terms] * share / scale[row])
