"""What makes two runs the same run."""

import hashlib
import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..algorithm.models import model_of
from ..algorithm.settings import Settings
from ..case import Case
from .tree import flatten

MAY_CHANGE = ("solver", "time_limit", "stall", "threads", "checkpoint_every")
# Settings that older runs lack, and what they had in effect. A test holds every new setting to a place here.
ADDED_DEFAULTS = {"stressors": "shared", "coverage": None, "market": "paper", "objective": "exposure"}
ADDED_DEFAULTS |= {"coverage_shape": "box"}
# Parts of a case that older runs lack, and the value that means "not used". Only a part in use is in a fingerprint.
OPTIONAL_PARTS: dict[str, Any] = {
    **dict.fromkeys(("storage", "interfaces", "hourly", "fast_start_minutes", "start_minutes", "fixed_state")),
    **dict.fromkeys(("daily_energy_mwh", "daily_starts", "shortfall_steps")),
    **dict.fromkeys(("hold_reserves", "offline", "nested", "downward"), False),
    **dict.fromkeys(("constraints", "added_costs", "stress_scenarios", "scenario_days")),
    "response_minutes": np.inf,
}
Fingerprint = dict[str, Any]


def _digest(value: Any) -> str:
    if isinstance(value, np.ndarray):
        # Single precision, so that the last bits of another machine's arithmetic do not make another case.
        content = str(value.shape).encode() + (value.astype("<f4") + np.float32(0)).tobytes()
    else:
        content = json.dumps(value, default=lambda number: number.item()).encode()
    return hashlib.sha256(content).hexdigest()[:16]


def _is_unused(path: str, value: Any) -> bool:
    name = path.rpartition("/")[2]
    return name in OPTIONAL_PARTS and not isinstance(value, np.ndarray) and value == OPTIONAL_PARTS[name]


def fingerprint(case: Case, settings: Settings) -> Fingerprint:
    model, case = model_of(settings), settings.with_defaults(case)
    # What the model does not look at changes no schedule.
    history = case.history if model.looks_at_history(settings) else None
    data = flatten(replace(case, name="", notes=(), actuals=None, history=history, scenario_days=None), "case")
    del data["case/thermal/fuels"], data["case/market"], data["case/window_margin_h"]
    data["case/fast_start_minutes"] = case.fast_start_minutes or None
    data = {path: value for path, value in data.items() if not _is_unused(path, value)}
    parts = {path: _digest(value) for path, value in data.items() if not path.startswith("case/risk/")}
    if case.scenario_days and model.looks_at_scenario_days(case):
        parts |= scenario_days_fingerprint(case)
    case = settings.complete(case)
    risk = replace(case.risk, critical_hours=case.critical_hours, free_hours=case.free_hours)
    chosen = {
        name: value
        for name, value in (asdict(risk) | asdict(settings)).items()
        if name not in (*MAY_CHANGE, "worst_case")
    }
    if risk.coverage is None:
        del chosen["coverage_shape"]
    return json.loads(json.dumps({"first hour": case.times[0], "market": case.market, **chosen, **parts}))


def actuals_fingerprint(case: Case) -> Fingerprint:
    """A solve does not depend on these, but a replay does. Observed prices change neither."""
    assert case.actuals is not None
    return {f"case/actuals/{name}": _digest(getattr(case.actuals, name)) for name in ("load_mw", "renewable_mw")}


def scenario_days_fingerprint(case: Case) -> Fingerprint:
    assert case.scenario_days is not None
    days = flatten(replace(case.scenario_days, are_stated=True), "case/scenario_days")
    return {path: _digest(value) for path, value in days.items()}


def short_name(mark: Fingerprint) -> str:
    return _digest(mark)[:6]


def differences(stored: Fingerprint, wanted: Fingerprint) -> list[str]:
    """A setting that a later release adds does not orphan old runs. An optional part that the case has gained does."""
    stored = {key: value for key, value in ADDED_DEFAULTS.items() if key in wanted} | stored
    changed = [key for key, value in stored.items() if wanted.get(key) != value]
    changed += [key for key in wanted if key not in stored and OPTIONAL_PARTS.keys() & set(key.split("/")[1:])]
    lines = [f"{key} is {stored[key]} there and {wanted.get(key)} here" for key in changed if "/" not in key]
    parts = dict.fromkeys(key.split("/")[1] for key in changed if "/" in key)
    return lines + ([f"the case differs in: {', '.join(parts)}"] if parts else [])
