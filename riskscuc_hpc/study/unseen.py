"""What a hedge saves on past days that had no part in choosing it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..algorithm.models import model_of
from ..case import ScenarioDays
from ..dayahead.startups import switching_cost
from ..formats.assembly.made_days import undrawn_days, unseen_days
from ..market.day import SAME_MW
from ..parallel import Pool
from ..storage.files import write_json
from ..storage.result import RunResult, write_result_file
from ..uncertainty.outcomes import COST, EXPOSURE, UNMET
from .decision import both_cleared
from .evaluation import saving


def awaits_unseen_days(result: RunResult) -> bool:
    """Nobody can tell which days a user's own series of scenarios were made from, so their model has none."""
    days, model = undrawn_days(result.case), model_of(result.settings)
    if days is None or days.unseen is None or model.ends_with_baseline or result.summary["out_of_sample"]:
        return False
    has_own_series = days.past_error_mw is None and bool(days.load_change_mw.size or days.renewable_change_mw.size)
    return not (has_own_series and model.looks_at_scenario_days(result.case))


def with_out_of_sample(result: RunResult, folder: Path | None, pool: Pool) -> RunResult:
    """A caller that gives a folder holds its lock."""
    if not awaits_unseen_days(result) or (days := unseen_days(result.case)) is None:
        return result
    result = replace(result, summary=result.summary | {"out_of_sample": _out_of_sample(result, days, pool)})
    if folder:
        write_json(folder / "summary.json", result.summary)
        write_result_file(result, folder)
    return result


def _out_of_sample(result: RunResult, days: ScenarioDays, pool: Pool) -> dict[str, Any]:
    """In operating cost where that is the objective, or where load has no error and so no schedule is exposed."""
    settings, figures = result.settings, both_cleared(result, days, pool)
    is_operating = model_of(settings).needs_scenario_days and settings.objective == "operating"
    is_operating |= bool(days.load_change_mw.max(initial=0.0) <= SAME_MW)
    before, after = (
        of_days[:, COST] + switching_cost(result.case.thermal, one.schedule.on).sum()
        if is_operating
        else of_days[:, EXPOSURE] + one.schedule.cost
        for of_days, one in zip(figures, (result.deterministic, result.best))
    )
    saved = saving(after, before)
    return {
        "days": len(days.names),
        "saving": saved["mean"],
        "ci95": saved["ci95"],
        "measure": "operating_cost" if is_operating else "total_cost",
        "first_day": days.names[0],
        "last_day": days.names[-1],
        "mean_cost": float(after.mean()),
        "mean_unmet_load_mwh": float(figures[1][:, UNMET].mean()),
        "deterministic": {"mean_cost": float(before.mean()), "mean_unmet_load_mwh": float(figures[0][:, UNMET].mean())},
    }
