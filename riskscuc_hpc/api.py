"""The commands, for Python. With `comm`, every rank of that communicator makes the same call and gets the result."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import asdict
from datetime import date
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from . import report
from .algorithm.models import model_of
from .algorithm.run import Observer
from .algorithm.settings import Settings
from .case import Case, Risk
from .errors import InputError
from .extensions import Constraint, Cost, Cut, Extension, Hooks, Scenario, Search, extended
from .extensions.applying import for_many_days
from .extensions.declarations import title_of
from .extensions.hooks import mark_of_code
from .formats.commitment import read_commitment
from .formats.days import DaySource
from .formats.options import CASE_OPTION_NAMES
from .messages import suggestion
from .parallel import Pool
from .parallel.calls import Call, make_call
from .schema import names_of
from .solvers.licence import licence
from .storage.fingerprint import MAY_CHANGE, fingerprint, short_name
from .storage.folder import EVALUATION, Folder
from .study import evaluation
from .study.backtest.plan import DEFAULT_POLICIES, BacktestHooks, Plan, days_of, names_and_functions
from .study.backtest.running import Backtest
from .study.evaluation import Evaluation, Experiment, evaluate_into, in_market
from .study.replay import Replay
from .study.result import Result, read_result
from .study.solving import solve_case
from .study.stress import StressTest, stress_test
from .study.sweep.folder import point_folder
from .study.sweep.job import read_job
from .study.sweep.running import Sweep

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


T = TypeVar("T")
AnyPath = str | PathLike[str]


def solve(
    case: Case,
    out: AnyPath | None = None,
    *,
    extensions: Iterable[Extension] = (),
    comm: "Intracomm | None" = None,
    **settings: Any,
) -> Result:
    """Settings are the command line's flags, such as `gap=0` or `time_limit=600`.

    With `out`, the run keeps a checkpoint in that folder, resumes from it, and writes its result files there.
    """

    def prepare() -> Call[Result]:
        _check_case(case)
        chosen, folder = Settings.named(**settings), _folder(out)
        chosen.refuse_those_of_other_models()
        allowed = (Constraint, Cost, Scenario, *((Search, Cut) if model_of(chosen).hedges_worst_case else ()))
        whole, hooks = extended(chosen.with_defaults(case), extensions, allowed, f"the {chosen.model} model")
        model_of(chosen).refuse_if_never_exposed(whole, chosen)
        may_change = {key: getattr(chosen, key) for key in MAY_CHANGE}
        return Call(
            lambda pool: Result(
                **vars(solve_case(whole, chosen, folder, pool, Observer(), report=report.write_run_report))
            ),
            lambda: {"out": folder, **fingerprint(whole, chosen), **may_change, **hooks.marks()},
            hooks,
        )

    return _call("solve", prepare, comm)


def exposure(
    case: Case,
    commitment: Any,
    out: AnyPath | None = None,
    *,
    extensions: Iterable[Scenario] = (),
    comm: "Intracomm | None" = None,
) -> StressTest:
    """The worst that consumers could pay under a commitment from anywhere, by the search and audit that end a solve.

    It is a CSV file or a DataFrame with a row an hour and a column a thermal unit, a dict of each unit's states, or an
    array [hour, thermal unit] in the case's order.
    """

    def prepare() -> Call[StressTest]:
        _check_case(case)
        folder, (whole, _) = _folder(out), extended(case, extensions, (Scenario,), "`exposure`")
        given = None if isinstance(commitment, str | PathLike) else read_commitment(commitment, case)
        which = {"commitment/states": given.digest} if given else {"commitment": Path(commitment)}
        return Call(
            lambda pool: stress_test(whole, given or read_commitment(commitment, case), folder, pool),
            lambda: {"out": folder, **which, **fingerprint(whole, Settings())},
        )

    return _call("exposure", prepare, comm)


def replay(
    case: Case,
    commitments: Any,
    out: AnyPath | None = None,
    *,
    actual: bool = False,
    beta: float = 0.9,
    foresight_hours: int | None = None,
    comm: "Intracomm | None" = None,
) -> Replay:
    """Clears each schedule over the case's scenario days, or with `actual` over the day as it happened.

    `commitments` is a list, or just one, of runs (a `Result` or its folder) and of what `exposure` takes.
    With `out`, the same call carries on after a kill. Real time sees `foresight_hours` ahead, or else the whole day.
    """

    def prepare() -> Call[Replay]:
        _check_case(case)
        is_list = isinstance(commitments, list | tuple) and not all(_is_row(one) for one in commitments[:1])
        sources = [
            (fspath(one) if isinstance(one, str | PathLike) else f"schedule {number}", one)
            for number, one in enumerate(commitments if is_list else [commitments], 1)
        ]
        folder, found = _folder(out), Replay(case, sources, actual=actual, beta=beta, foresight_hours=foresight_hours)
        return Call(
            lambda pool: found.run(folder, pool, Observer(), report.write_replay_report),
            lambda: {"out": folder, "beta": beta, **found.mark},
        )

    return _call("replay", prepare, comm)


def _is_row(value: Any) -> bool:
    """Of a commitment that is given as a list of lists."""
    return isinstance(value, list | tuple | np.ndarray) and np.ndim(value) == 1


def evaluate(
    run: Result | AnyPath,
    *others: Result | AnyPath,
    out: AnyPath | None = None,
    comm: "Intracomm | None" = None,
    **test: Any,
) -> Evaluation:
    """Tests a run's schedule out of sample, beside its deterministic one and those of any other runs.

    A run is a `Result` or its folder. `test` takes the command's flags, such as `sampler="uniform"` or `samples=500`.
    """

    def prepare() -> Call[Evaluation]:
        _check_names(test, [*names_of(Experiment), "market"])
        market = test.pop("market", None)
        experiment, folder = Experiment(**test), _folder(out)
        given = {
            f"run {number}": one if isinstance(one, Result) else _path(one, "a run that is not a Result")
            for number, one in enumerate((run, *others), 1)
        }

        def program(pool: Pool) -> Evaluation:
            runs = {
                str(one) if isinstance(one, Path) else name: in_market(
                    read_result(one) if isinstance(one, Path) else one, market
                )
                for name, one in given.items()
            }
            if folder is None:
                return evaluation.evaluate(runs, experiment, pool)
            return evaluate_into(Folder(folder, EVALUATION), runs, experiment, pool, report.write_evaluation_report)

        def arguments() -> dict[str, Any]:
            runs = {name: _run_id(one) for name, one in given.items()}
            return {"out": folder, "market": market, **asdict(experiment), **runs}

        return Call(program, arguments)

    return _call("evaluate", prepare, comm)


def sweep(
    job: AnyPath | Mapping[str, Any],
    out: AnyPath,
    *,
    case: Case | AnyPath | Mapping[str, Any] | None = None,
    extensions: Iterable[Extension] = (),
    groups: int | None = None,
    comm: "Intracomm | None" = None,
    **options: Any,
) -> dict[str, dict[str, Any]]:
    """Solves and tests all points of a job file, or of a dict with its keys. At most `groups` points run at once.

    `case` replaces the job's own, and may be a dict with the keys of `make_case`. Returns each point's summary by its
    name, which is that of its run's folder under `out`/points. `options` are those of `load_case`, but for `day`.
    """

    def prepare() -> Call[dict[str, dict[str, Any]]]:
        source, folder = job if isinstance(job, Mapping) else _path(job, "a job that is not a dict"), _path(out, "out")
        own = case if case is None or isinstance(case, Case) else _days_source(case, "a case that is not a Case")
        _check_names(options, [*CASE_OPTION_NAMES, *names_of(Risk)])
        added, hooks = for_many_days(extensions, True, "a sweep")

        def program(pool: Pool) -> dict[str, dict[str, Any]]:
            read = read_job(source, own, **options)
            has_risk_aware = any(point.settings.model == "risk-aware" for point in read.points)
            for_many_days([*hooks.searches.values(), *hooks.cuts.values()], has_risk_aware, "a sweep")
            Sweep(read, folder, pool, Observer(), groups, added).run(report.write_sweep_report)
            return {point.name: read_result(point_folder(folder, point.name)).summary for point in read.points}

        def arguments() -> dict[str, Any]:
            of_job = {f"job/{key}": source[key] for key in source} if isinstance(source, Mapping) else {"job": source}
            of_case = fingerprint(own, Settings()) if isinstance(own, Case) else _marks("case", own)
            return {"out": folder, "groups": groups, **options, **of_job, **of_case, **_extension_marks(added, hooks)}

        return Call(program, arguments, hooks)

    return _call("sweep", prepare, comm)


def backtest(
    source: AnyPath | Mapping[str, Any],
    days: str | date | tuple[str | date, str | date],
    out: AnyPath,
    *,
    policies: Sequence[str | Mapping[str, Any]] | Mapping[str, Any] = DEFAULT_POLICIES,
    block_days: int | None = None,
    look_ahead_hours: int | None = None,
    foresight_hours: int | None = None,
    extensions: Iterable[Extension] = (),
    groups: int | None = None,
    comm: "Intracomm | None" = None,
    **options: Any,
) -> dict[str, Any]:
    """Commits day after day by each policy, clears what really happened, and returns the summary.

    `source` is a path, or a dict with the keys of `make_case`. `days` is "FIRST..LAST" or the pair. `policies` holds
    names, or maps names to functions that take the day's `Case` and return a commitment or a `Result`. `options` are
    those of `load_case` and of `solve`, but for `day` and `model`.
    """

    def prepare() -> Call[dict[str, Any]]:
        of_solve = [name for name in names_of(Settings) if name != "model"]
        _check_names(options, [*CASE_OPTION_NAMES, *names_of(Risk), *of_solve])
        names, functions = names_and_functions(policies)
        added, hooks = for_many_days(extensions, "risk-aware" in names, "a backtest")
        plan = Plan(
            _days_source(source, "the source of a backtest, which reads many days,"),
            {name: value for name, value in options.items() if name not in of_solve},
            days_of("..".join(map(str, days)) if isinstance(days, tuple | list) else str(days)),
            names,
            Settings(**{name: value for name, value in options.items() if name in of_solve}),
            block_days=block_days,
            look_ahead_hours=look_ahead_hours,
            foresight_hours=foresight_hours,
            groups=groups,
            extensions=added,
            functions={name: mark_of_code(function) for name, function in functions.items()},
        )
        folder, span = _path(out, "out"), f"{plan.days[0]}..{plan.days[-1]}"

        def arguments() -> dict[str, Any]:
            shape = {name: getattr(plan, name) for name in ("policies", *names_of(Plan))}
            code = {f"code/policy {name!r}": mark for name, mark in plan.functions.items()}
            marks = _marks("source", plan.source) | _extension_marks(added, hooks) | code
            return {"out": folder, "days": span, **shape, **options, **marks}

        own = BacktestHooks(hooks.searches, hooks.cuts, functions)
        return Call(
            lambda pool: Backtest(plan, folder, pool, Observer()).run(report.write_backtest_report), arguments, own
        )

    return _call("backtest", prepare, comm)


def _days_source(source: object, what: str) -> DaySource:
    if not isinstance(source, Mapping | str | PathLike):
        raise InputError(f"{what} must be a path, not {type(source).__name__}; or a dict of `make_case`'s keys")
    return {str(key): value for key, value in source.items()} if isinstance(source, Mapping) else str(Path(source))


def _marks(title: str, source: DaySource | None) -> dict[str, Any]:
    if not isinstance(source, Mapping):
        return {title: source}
    from .formats.frames.digests import digest_of  # pandas is slow to load

    return {f"{title}/{key}": digest_of(value) for key, value in source.items()}


def _extension_marks(added: tuple[Extension, ...], hooks: Hooks) -> dict[str, Any]:
    return hooks.marks() | (_marks("call", {title_of(one): one for one in added}) if added else {})


def _call(name: str, prepare: Callable[[], Call[T]], comm: "Intracomm | None") -> T:
    try:
        return make_call(name, prepare, comm)
    finally:
        licence.release()


def _check_case(case: object) -> None:
    if not isinstance(case, Case):
        raise InputError(f"case must be a Case, such as `load_case` returns, not {type(case).__name__}")


def _check_names(given: Collection[str], known: Collection[str]) -> None:
    if unknown := [name for name in given if name not in known]:
        raise InputError(*(f"unknown setting {name!r}{suggestion(name, known)}" for name in unknown))


def _path(value: object, what: str) -> Path:
    if not isinstance(value, str | PathLike):
        raise InputError(f"{what} must be a path, not {type(value).__name__}")
    return Path(fspath(value))


def _folder(out: AnyPath | None) -> Path | None:
    return None if out is None else _path(out, "out")


def _run_id(run: Result | Path) -> str:
    if isinstance(run, Path):
        return str(run)
    return f"result {short_name(fingerprint(run.case, run.settings) | {'on': run.commitment.tolist()})}"
