"""HiGHS: the calls that every LP needs, and the MIPs of those without a Gurobi licence."""

from collections.abc import Callable
from functools import partial
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array, hstack

from ..case import Bools, Floats, Ints
from ..errors import InputError, RiskScucError
from .model import MipHooks, MipOptions, MipOutcome
from .reduction import Reduction

Status = highspy.HighsModelStatus
INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
DUAL_SIMPLEX = 1
PRIMAL_SIMPLEX = 4
# This presolve rule can spend far longer on the reserve columns than the solve takes, and cannot be interrupted.
FOURIER_MOTZKIN = 1 << 22
SUBSTITUTIONS = 1 << 8 | 1 << 9 | 1 << 12  # the presolve rules that would take a count out again
COEFFICIENT_LIMIT = 1e15  # HiGHS refuses a matrix with such an entry
INFINITY = 1e20  # HiGHS takes such a cost or bound for infinite
# The calls that HiGHS refuses by a return code alone. It would go on to solve the model as it was before.
REFUSABLE = ("pass", "add", "change", "delete", "setOption")


class Stopped(Exception):
    """An LP was given up because its caller asked for that."""


class Unsolved(RiskScucError):
    """HiGHS gave no verdict on a model, for numerical reasons."""


class OutOfRange(InputError, Unsolved):
    """A model holds a number that HiGHS would refuse, or would take for another."""


class Highs:
    """A `highspy.Highs` that raises where it would refuse a call, and leaves the caller's own use of HiGHS alone."""

    def __init__(self, threads: int) -> None:
        self._highs: Any = highspy.Highs()
        self._threads = threads

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._highs, name)
        if name.startswith(REFUSABLE):
            member = partial(_call_or_raise, name, member)
        setattr(self, name, member)  # so that this lookup is made once
        return member

    def changeColsCost(self, count: int, columns: np.ndarray, cost: Floats) -> None:
        _check_range(cost, "cost", INFINITY)
        _call_or_raise("changeColsCost", self._highs.changeColsCost, count, columns, cost)

    def run(self) -> None:
        """HiGHS sizes a scheduler at a thread's first run, and then refuses runs that ask for another size.

        So one that is there already is used as it is, and one of our own is taken down again.
        """
        highs = self._highs
        present = highs.getThreadSchedulerNumThreads()
        highs.setOptionValue("threads", present or self._threads)
        try:
            highs.run()
        finally:
            if not present:
                highs.resetThreadScheduler(True)


def _call_or_raise(name: str, call: Callable[..., Any], *arguments: Any) -> None:
    if call(*arguments) != highspy.HighsStatus.kError:
        return
    if name == "setOptionValue":
        raise Unsolved(f"HiGHS refused the option {arguments[0]} = {arguments[1]}")
    for values in arguments:
        if isinstance(values, np.ndarray):
            _check_range(values[~np.isinf(values)], "limit", INFINITY)
    raise Unsolved(f"HiGHS refused the call {name}")


def _check_range(values: Floats, kind: str, limit: float) -> None:
    largest = np.abs(values).max(initial=0.0)
    if not largest < limit:  # which NaN is not either
        raise OutOfRange(
            f"a {kind} in the model comes to {largest:.3g}, and HiGHS takes only those below {limit:.0e}. "
            "Look for a very large cost, penalty, weight or limit in the case and the settings."
        )


def new_highs(threads: int = 1, **options: Any) -> Highs:
    highs = Highs(threads)
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def add_rows(highs: Highs, rows: csr_array, lower: Floats, upper: Floats) -> None:
    _check_range(rows.data, "coefficient", COEFFICIENT_LIMIT)
    highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)


def add_columns(highs: Highs, columns: csc_array, cost: Floats, lower: Floats, upper: Floats) -> None:
    _check_range(cost, "cost", INFINITY)
    _check_range(columns.data, "coefficient", COEFFICIENT_LIMIT)
    highs.addCols(len(cost), cost, lower, upper, columns.nnz, columns.indptr[:-1], columns.indices, columns.data)


def run_lp(highs: Highs) -> bool:
    """True if solved, False if infeasible. Anything but an optimum gets a second solve, cold and without presolve."""
    highs.run()
    if highs.getModelStatus() not in (Status.kOptimal, Status.kInterrupt):
        highs.clearSolver()
        highs.setOptionValue("presolve", "off")
        highs.run()
    if highs.getModelStatus() not in (Status.kOptimal, Status.kInterrupt, *INFEASIBLE):
        highs.clearSolver()
        highs.setOptionValue("solver", "ipm")  # costs that span many magnitudes can defeat the simplex
        highs.run()
        highs.setOptionValue("solver", "choose")
    status = highs.getModelStatus()
    if status == Status.kInterrupt:
        raise Stopped
    if status != Status.kOptimal and status not in INFEASIBLE:
        raise Unsolved(f"HiGHS could not solve an LP: {highs.modelStatusToString(status)}")
    return status == Status.kOptimal


def load(
    highs: Highs,
    matrix: csr_array,
    columns: tuple[Floats, Floats, Floats],
    rows: tuple[Floats, Floats],
    offset: float = 0.0,
    integer: Bools | None = None,
) -> None:
    """`columns` are costs, lower and upper bounds, and `rows` lower and upper bounds."""
    _check_range(columns[0], "cost", INFINITY)
    _check_range(matrix.data, "coefficient", COEFFICIENT_LIMIT)
    kinds = np.zeros(matrix.shape[1], dtype=np.int32) if integer is None else integer.astype(np.int32)
    highs.passModel(
        matrix.shape[1], matrix.shape[0], matrix.nnz, int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize), offset, *columns, *rows,
        matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, kinds,
    )  # fmt: skip


def solve_mip(reduced: Reduction, options: MipOptions, hooks: MipHooks) -> MipOutcome:
    """Presolve can lose every solution of a feasible model, so "infeasible" needs a second solve without it."""
    outcome = _run_mip(reduced, options, hooks, presolve="choose")
    if outcome.status == "infeasible":
        return _run_mip(reduced, options, hooks, presolve="off")
    return outcome


def _add_counts(highs: Highs, reduced: Reduction, counted: tuple[Ints, ...]) -> csr_array:
    """Adds a whole column for the sum of each set that has several free columns. Returns [sum, column]."""
    sets = [np.flatnonzero(np.isin(reduced.columns, columns)) for columns in counted]
    sets = [places for places in sets if len(places) > 1]
    width = len(reduced.columns)
    if not sets:
        return csr_array((0, width))
    sizes, zeros = np.array([len(places) for places in sets]), np.zeros(len(sets))
    sums = csr_array((np.ones(sizes.sum()), np.concatenate(sets), np.append(0, sizes.cumsum())), (len(sets), width))
    new = np.arange(width, width + len(sets), dtype=np.int32)
    highs.addVars(len(sets), zeros, sizes.astype(float))
    highs.changeColsIntegrality(len(sets), new, np.ones(len(sets), dtype=np.uint8))
    add_rows(highs, csr_array(hstack([sums, -eye_array(len(sets))])), zeros, zeros)
    highs.setOptionValue("presolve_rule_off", FOURIER_MOTZKIN | SUBSTITUTIONS)
    for heuristic in ("rins", "rens", "root_reduced_cost"):  # these MIPs within the MIP delay the branching on counts
        highs.setOptionValue(f"mip_heuristic_run_{heuristic}", False)
    return sums


def _run_mip(reduced: Reduction, options: MipOptions, hooks: MipHooks, *, presolve: str) -> MipOutcome:
    highs = new_highs(
        threads=options.threads,
        mip_rel_gap=options.gap,
        presolve=presolve,
        presolve_rule_off=FOURIER_MOTZKIN,
        mip_heuristic_run_feasibility_jump=False,
        mip_find_analytic_centre=False,
    )
    if options.threads > 1:
        highs.setOptionValue("parallel", "on")
    if options.node_limit is not None:
        highs.setOptionValue("mip_max_nodes", options.node_limit)
    columns, rows = (reduced.cost, reduced.lower, reduced.upper), (reduced.row_lower, reduced.row_upper)
    load(highs, reduced.matrix, columns, rows, reduced.offset, reduced.integer)
    width, counts = len(reduced.columns), _add_counts(highs, reduced, options.counted)
    if counts.shape[0] and options.node_limit is not None:
        # A short search gains more from a few branches on counts than from cuts and restarts.
        highs.setOptionValue("mip_allow_restart", False)
        highs.setOptionValue("mip_allow_cut_separation_at_nodes", False)
    if options.start is not None:
        start = np.round(reduced.start_from(options.start))
        whole = np.append(np.flatnonzero(reduced.integer), width + np.arange(counts.shape[0])).astype(np.int32)
        highs.setSolution(len(whole), whole, np.append(start, counts @ start)[whole])
    failures: list[Exception] = []

    # An exception must not unwind through HiGHS: it is kept, the solve is ended, and then it is raised.
    def on_solution(event: Any) -> None:
        try:
            if not failures:
                hooks.on_solution(reduced.expand(event.data_out.mip_solution[:width]))
        except Exception as error:
            failures.append(error)

    def on_interrupt(event: Any) -> None:
        try:
            bound = event.data_out.mip_dual_bound
            # An infinite bound is a verdict of "infeasible" that no second solve has confirmed.
            stop = bool(failures) or hooks.should_stop(bound if bound < np.inf else -np.inf)
        except Exception as error:
            failures.append(error)
            stop = True
        event.interrupt(stop)

    highs.cbMipImprovingSolution.subscribe(on_solution)
    highs.cbMipInterrupt.subscribe(on_interrupt)
    highs.run()
    if failures:
        raise failures[0]
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in INFEASIBLE:
        return MipOutcome("infeasible")
    if status not in (Status.kOptimal, Status.kInterrupt, Status.kSolutionLimit):
        raise Unsolved(f"HiGHS could not solve a MIP: {highs.modelStatusToString(status)}")
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    x = reduced.expand(highs.getSolution().col_value[:width]) if found else None
    bound = info.mip_dual_bound if reduced.integer.any() else info.objective_function_value
    return MipOutcome("solved" if status == Status.kOptimal else "stopped", x, bound)
