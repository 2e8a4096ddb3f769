"""Clears several schedules of one day against the same samples, on all ranks."""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ...case import Case, Floats, Schedule
from ...errors import InputError
from ...formats import with_risk
from ...market import Realisation, Window
from ...market.day import is_hourly
from ...parallel import Pool, Shared
from ...storage.fingerprint import differences, fingerprint, short_name
from ...storage.migration import as_written_in
from ...storage.result import RunResult
from ...uncertainty import Uncertainty
from ...uncertainty.days import actual_day
from ...uncertainty.sampling import draw, worst_stressors
from ..polynomial_costs.tangents import with_end_tangents
from .clearing import MEASURES, Bench, clear_batch
from .experiment import Experiment
from .statistics import describe, saving

VERSION = 1
BATCH = 5  # fixed, since the last bits of a sample depend on the samples before it in its batch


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


def schedules_of(runs: Mapping[str, RunResult]) -> dict[str, Schedule]:
    """The first run's schedule, its deterministic one, then those of the others; named by model while that is free."""
    (first_name, first), *others = runs.items()
    found = {first.settings.model: first.best.schedule}
    found.setdefault("deterministic", first.deterministic.schedule)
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
    mark = fingerprint(
        replace(run.case, history=None, constraints=None, stress_scenarios=None, scenario_days=None), run.settings
    )
    mark.pop("case/thermal/cost_polynomial")  # the first release stored only the segments
    return {key: value for key, value in mark.items() if "/" in key or key in ("first hour", "critical_hours")}


def identity(runs: Mapping[str, RunResult], experiment: Experiment) -> str:
    """Equal for two calls of `evaluate` that give the same result."""
    first = next(iter(runs.values()))
    digests = {label: hashlib.sha256(s.on.tobytes()).hexdigest() for label, s in schedules_of(runs).items()}
    run = as_written_in(1, fingerprint(first.case, first.settings))  # stored evaluations keep their ids
    return short_name({"run": run, "test": asdict(experiment), "on": digests})


def evaluate(runs: Mapping[str, RunResult], experiment: Experiment, pool: Pool) -> Evaluation:
    """`runs` go by any names. The first gives the case and the uncertainty set. Writes nothing."""
    first, schedules = next(iter(runs.values())), schedules_of(runs)
    bounds = {name: value for name in ("rd", "rw") if (value := getattr(experiment, name)) is not None}
    case, count = with_risk(first.case, **bounds), experiment.samples
    case = replace(case, window_margin_h=max(run.case.window_margin_h for run in runs.values()) * case.has_full_market)
    light, per_hour = replace(case, history=None, actuals=None, scenario_days=None), 60 // experiment.step_minutes
    samples: list[Floats | Realisation]
    uncertainty = centre = None
    if experiment.sampler == "actual":
        window, day = _as_it_happened(case, light, experiment.step_minutes)
        samples, counted = [day], tuple(np.unique(window.hours).tolist())
    else:
        uncertainty, counted = Uncertainty.from_history(case), case.critical_hours
        centre = worst_stressors(case, uncertainty, first.commitment) if experiment.sampler == "cone" else None
        window, periods = Window(light, case.window_hours, per_hour), len(counted) * per_hour
        samples = [
            draw(uncertainty, centre, experiment.cone_degrees, periods, experiment.seed, sample)
            for sample in range(count)
        ]

    bench, hours = Bench(window, counted, uncertainty, tuple(schedules.values()), experiment.rolling), list(counted)
    batches = [(index, samples[at : at + BATCH]) for index in range(len(schedules)) for at in range(0, count, BATCH)]
    parts, price_sums, exposure_sums, critical_sums = zip(*pool.map(clear_batch, Shared(bench), batches))
    measures = np.concatenate(parts).reshape(len(schedules), count, len(MEASURES))
    prices, exposure = (
        np.reshape(sums, (len(schedules), -1, case.load_mw.shape[1])).sum(axis=1) / count
        for sums in (price_sums, exposure_sums)
    )
    summary: dict[str, Any] = {
        "format_version": VERSION,
        "id": identity(runs, experiment),
        "case": case.name,
        "critical_hours": list(case.critical_hours),
        "hours": hours,
        "market": case.market,
        "settings": _settings(case, experiment),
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


def _settings(case: Case, experiment: Experiment) -> dict[str, Any]:
    return asdict(experiment) | ({} if experiment.sampler == "actual" else {"rd": case.risk.rd, "rw": case.risk.rw})


def _statistics(schedules: dict[str, Schedule], measures: Floats) -> dict[str, Any]:
    described, totals = {}, {}
    for (label, schedule), rows in zip(schedules.items(), measures):
        totals[label] = schedule.cost + rows[:, MEASURES.index("exposure")]
        columns = {"total_cost": totals[label], **dict(zip(MEASURES, rows.T))}
        described[label] = {"day_ahead_cost": schedule.cost} | {name: describe(part) for name, part in columns.items()}
    own, *others = totals
    return {"schedules": described, "saving_against": {label: saving(totals[own], totals[label]) for label in others}}
