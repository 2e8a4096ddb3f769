"""Clears several schedules of one day against the same samples, which they were not made for."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..algorithm.state import Candidate
from ..algorithm.workspace import Workspace
from ..case import Case, Floats, Schedule
from ..errors import InputError
from ..formats import with_risk
from ..formats.options import CaseOptions
from ..market import Realisation, Window
from ..market.day import is_hourly
from ..parallel import Pool
from ..schema import check_fields, checked, setting
from ..storage.fingerprint import differences, fingerprint, short_name
from ..storage.folder import EVALUATION, SUMMARY, Folder, refuse_another
from ..storage.migration import as_in_an_evaluations_id, comparable
from ..storage.result import RunResult, schedules_by_model
from ..storage.sheets import Sheet, write_sheets
from ..storage.tree import flatten, restore
from ..uncertainty import Uncertainty
from ..uncertainty.days import actual_day, cvar, day_batches
from ..uncertainty.sampling import draw, worst_stressors
from .clearing import MEASURES, Bench, clear_samples, in_order, without_series
from .polynomial_costs.tangents import with_end_tangents

LEVEL = 0.95


@dataclass(frozen=True, kw_only=True)
class Experiment:
    sampler: Literal["cone", "uniform", "actual"] = setting("cone", "where the samples come from")
    samples: int = setting(100, "how many; `actual` has one", metavar="N", ge=1, le=1_000_000)
    seed: int = setting(0, "of the samples", ge=0)
    rd: float | None = setting(None, "bound on each load stressor of the test (default: the run's)", ge=0)
    rw: float | None = setting(None, "the same for wind and solar", ge=0)
    cone_degrees: float = setting(60.0, "full opening angle", ge=0, le=360)
    step_minutes: int = setting(5, "length of a real-time period, which must divide 60", ge=1)
    rolling: bool = setting(False, "clear the periods one by one, with no sight of the later ones")

    def __post_init__(self) -> None:
        check_fields(self)
        if 60 % self.step_minutes:
            raise InputError(f"step_minutes is {self.step_minutes}; it must be a divisor of 60")
        if self.sampler == "actual":
            if self.rd is not None or self.rw is not None:
                raise InputError("rd and rw must be left out, since the sampler `actual` has no stressors")
            object.__setattr__(self, "samples", 1)


def describe(values: Floats) -> dict[str, float | None]:
    return {
        "mean": float(values.mean()),
        "std": float(values.std(ddof=1)) if len(values) > 1 else None,
        "median": float(np.median(values)),
        "p95": float(np.quantile(values, LEVEL)),
        "cvar95": cvar(values, LEVEL),
        "max": float(values.max()),
    }


def effective_count(probability: Floats) -> float:
    """So many equally likely samples would give a mean that is as precise."""
    return round(float(probability.sum() ** 2 / (probability @ probability)), 9)


def _mean_and_variance(values: Floats, probability: Floats) -> tuple[float, float | None]:
    """The variance is that of the mean. There is none where the samples count as fewer than two."""
    mean, count = float(probability @ values), effective_count(probability)
    return mean, float(probability**2 @ (values - mean) ** 2) * count / (count - 1) if count >= 2 else None


def saving(own: Floats, other: Floats, probability: Floats | None = None) -> dict[str, Any]:
    """Both saw the same samples, so the interval is Student's for the paired differences."""
    from scipy.special import stdtrit  # a solve has no use for it

    probability = np.full(len(own), 1 / len(own)) if probability is None else probability
    (mean, variance), interval = _mean_and_variance(other - own, probability), None
    if variance is not None:
        reach = float(stdtrit(effective_count(probability) - 1, (1 + LEVEL) / 2) * np.sqrt(variance))
        interval = [mean - reach, mean + reach]
    return {"mean": mean, "ci95": interval, "percent": in_percent(mean, float(probability @ other))}


def rare_mean(values: Floats, probability: Floats) -> dict[str, Any]:
    """Of a figure that is mostly 0 and never below, where Student's interval would be too low.

    The ends are quantiles of gamma distributions, and the upper one allows for one more sample like the worst.
    If every sample is 0, nothing says how large another could be, and there is no upper end.
    """
    from scipy.special import gammaincinv

    def quantile(mean: float, variance: float, share: float) -> float:
        return float(gammaincinv(mean**2 / variance, share) * variance / mean) if variance else mean

    mean, variance = _mean_and_variance(values, probability)
    if variance is None or not mean:
        return {"mean": mean, "ci95": None if variance is None else [0.0, None]}
    unseen = float(probability.max() * values[probability > 0].max())
    low, high = (
        quantile(mean, variance, (1 - LEVEL) / 2),
        quantile(mean + unseen, variance + unseen**2, (1 + LEVEL) / 2),
    )
    return {"mean": mean, "ci95": [low, high]}


def in_percent(part: float, whole: float) -> float | None:
    return 100 * part / abs(whole) if whole else None


@dataclass(frozen=True, eq=False)
class Evaluation:
    summary: dict[str, Any]
    labels: tuple[str, ...]  # of the schedules; savings are those of the first
    measures: Floats  # [schedule, sample, measure]
    bus_names: tuple[str, ...]
    bus_zones: tuple[str, ...]
    day_ahead_prices: Floats  # [schedule, bus], the mean over the hours of the test
    real_time_prices: Floats  # [schedule, bus], the mean over periods and samples
    bus_exposure: Floats  # [schedule, bus], the mean over samples

    def measure(self, name: str) -> Floats:
        """[schedule, sample]"""
        return self.measures[:, :, MEASURES.index(name)]


def in_market(run: RunResult, market: str | None) -> RunResult:
    """Its schedules get their exposures in that market, on the run's grid. Its summary stays as it was."""
    chosen = checked(CaseOptions, {"market": market})["market"]
    if chosen in (None, run.case.market):
        return run
    case = run.settings.complete(replace(run.case, market=chosen, window_margin_h=0))
    work = Workspace.prepare(case, run.settings, run.points)

    def priced(one: Candidate) -> Candidate:
        return replace(one, exposure=one.exposure and work.adversary.exposure(one.schedule.on))

    return replace(run, case=case, best=priced(run.best), deterministic=priced(run.deterministic))


def schedules_of(runs: Mapping[str, RunResult]) -> dict[str, Schedule]:
    """The first run's schedule, its deterministic one, then those of the others; named by model while that is free."""
    (first_name, first), *others = runs.items()
    found = {model: one.schedule for model, one in schedules_by_model(first).items()}
    for name, run in others:
        if changes := _changes(first, run):
            raise InputError(f"{name} cannot be compared with {first_name}: {'; '.join(changes)}")
        model = run.settings.model
        found[f"{model} ({name})" if model in found else model] = run.best.schedule
    return found


def _changes(first: RunResult, other: RunResult) -> list[str]:
    """Runs of one case with polynomial costs may differ in their tangents."""
    if not differences(_system(first), _system(other)):
        return []
    return differences(*(_system(replace(run, case=with_end_tangents(run.case))) for run in (first, other)))


def _system(run: RunResult) -> dict[str, Any]:
    case = replace(run.case, history=None, constraints=None, stress_scenarios=None, scenario_days=None)
    mark = comparable(fingerprint(case, run.settings))
    return {key: value for key, value in mark.items() if "/" in key or key in ("first hour", "critical_hours")}


def identity(runs: Mapping[str, RunResult], experiment: Experiment) -> str:
    """Equal for two calls of `evaluate` that give the same result."""
    first = next(iter(runs.values()))
    digests = {label: hashlib.sha256(s.on.tobytes()).hexdigest() for label, s in schedules_of(runs).items()}
    run = as_in_an_evaluations_id(fingerprint(first.case, first.settings))
    return short_name({"run": run, "test": asdict(experiment), "on": digests})


def evaluate(runs: Mapping[str, RunResult], experiment: Experiment, pool: Pool) -> Evaluation:
    """`runs` go by any names. The first gives the case and the uncertainty set. Writes nothing."""
    first, schedules = next(iter(runs.values())), schedules_of(runs)
    bounds = {name: value for name in ("rd", "rw") if (value := getattr(experiment, name)) is not None}
    case, count = with_risk(first.case, **bounds), experiment.samples
    margin_h = max(run.case.window_margin_h for run in runs.values())
    case = replace(case, window_margin_h=margin_h if case.has_full_market else 0)
    light, per_hour = without_series(case), 60 // experiment.step_minutes
    samples: list[Floats | Realisation]
    uncertainty = centre = None
    settings = asdict(experiment)
    if experiment.sampler == "actual":
        window, day = _as_it_happened(case, light, experiment.step_minutes)
        samples, counted_hours = [day], tuple(np.unique(window.hours).tolist())
    else:
        uncertainty, counted_hours = Uncertainty.from_history(case), case.critical_hours
        centre = worst_stressors(case, uncertainty, first.commitment) if experiment.sampler == "cone" else None
        settings |= {"rd": case.risk.rd, "rw": case.risk.rw}
        window, periods = Window(light, case.window_hours, per_hour), len(counted_hours) * per_hour
        samples = [
            draw(uncertainty, centre, experiment.cone_degrees, periods, experiment.seed, sample)
            for sample in range(count)
        ]

    bench, hours = (
        Bench(window, counted_hours, uncertainty, tuple(schedules.values()), experiment.rolling),
        list(counted_hours),
    )
    batches = ((place, [samples[at] for at in part]) for place in range(len(schedules)) for part in day_batches(count))
    parts, price_sums, exposure_sums, critical_sums = zip(*in_order(pool, clear_samples, bench, batches))
    measures = np.concatenate(parts).reshape(len(schedules), count, len(MEASURES))
    prices, exposure = (
        np.reshape(sums, (len(schedules), -1, case.load_mw.shape[1])).sum(axis=1) / count
        for sums in (price_sums, exposure_sums)
    )
    summary: dict[str, Any] = {
        "format_version": EVALUATION.version,
        "id": identity(runs, experiment),
        "case": case.name,
        "critical_hours": list(case.critical_hours),
        "hours": hours,
        "market": case.market,
        "settings": settings,
        "cone_centre": None if centre is None else centre.tolist(),
        **_statistics(schedules, measures),
    }
    for figures, paid in zip(summary["schedules"].values(), np.reshape(critical_sums, (len(schedules), -1))):
        figures["mean_critical_exposure"] = float(paid.sum() / count)
    day_ahead = np.array([schedule.prices_per_mwh[hours].mean(axis=0) for schedule in schedules.values()])
    network = case.network
    return Evaluation(
        summary, tuple(schedules), measures, network.bus_names, network.bus_zones, day_ahead, prices, exposure
    )


def _as_it_happened(case: Case, light: Case, step_minutes: int) -> tuple[Window, Realisation]:
    """The whole day, as a backtest clears it. The paper's market has only the critical hours."""
    day, per_hour = actual_day(case, step_minutes), 60 // step_minutes
    if not case.has_full_market:
        periods = np.flatnonzero(np.isin(np.arange(case.hours).repeat(per_hour), case.critical_hours))
        return Window(light, case.critical_hours, per_hour), day.during(periods)
    load_is_hourly = is_hourly(day.load_mw, per_hour)
    if load_is_hourly and is_hourly(day.available_mw, per_hour):
        return Window(light, range(case.hours)), day.during(slice(None, None, per_hour))
    return Window(light, range(case.hours), per_hour, load_is_hourly=load_is_hourly), day


def _statistics(schedules: dict[str, Schedule], measures: Floats) -> dict[str, Any]:
    described, totals = {}, {}
    for (label, schedule), rows in zip(schedules.items(), measures):
        totals[label] = schedule.cost + rows[:, MEASURES.index("exposure")]
        columns = {"total_cost": totals[label], **dict(zip(MEASURES, rows.T))}
        described[label] = {"day_ahead_cost": schedule.cost} | {name: describe(part) for name, part in columns.items()}
    own, *others = totals
    return {"schedules": described, "saving_against": {label: saving(totals[own], totals[label]) for label in others}}


def read_evaluation(path: Path) -> Evaluation:
    return restore(Evaluation, Folder(path, EVALUATION).load(), "evaluation")


def write_evaluation(found: Evaluation, folder: Folder) -> None:
    folder.save(flatten(found, "evaluation"))  # first, since the other files can be made again from it
    samples, buses = list[Any](), list[Any]()
    for place, label in enumerate(found.labels):
        total = found.summary["schedules"][label]["day_ahead_cost"] + found.measure("exposure")[place]
        rows = np.column_stack([total, found.measures[place]]).tolist()
        samples += [[label, sample, *row] for sample, row in enumerate(rows)]
        by_bus = (part[place].tolist() for part in (found.day_ahead_prices, found.real_time_prices, found.bus_exposure))
        buses += [[label, *row] for row in zip(found.bus_names, found.bus_zones, *by_bus)]
    sheets = {
        "samples": Sheet(["schedule", "sample", "total_cost", *MEASURES], samples),
        "buses": Sheet(["schedule", "bus", "zone", "day_ahead_price", "real_time_price", "exposure"], buses),
    }
    write_sheets(folder.path, sheets)
    folder.save(found.summary, SUMMARY)


def evaluate_into(
    folder: Folder,
    runs: Mapping[str, RunResult],
    experiment: Experiment,
    pool: Pool,
    report: Callable[[Evaluation, Path], None],
) -> Evaluation:
    """Only the very same evaluation may be written over. Where its record is damaged, its summary says which it is."""

    def compare() -> None:
        record = folder.load_if_there()
        summary = record["evaluation/summary"] if record else folder.load_if_there(SUMMARY, "evaluation summary")
        if summary and summary.get("id") != identity(runs, experiment):
            refuse_another(folder.path, "evaluation", ["its schedules or settings differ"])

    folder.check(compare)
    found = evaluate(runs, experiment, pool)
    with folder.claim(compare):
        folder.load_if_there(damage="set aside")
        write_evaluation(found, folder)
        report(found, folder.path)
    return found
