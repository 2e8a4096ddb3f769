"""What makes two runs the same run."""

import hashlib
import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..algorithm.models import model_of
from ..algorithm.settings import Settings
from ..case import Case
from ..case.scenarios import AS_THEY_WERE, FITTED
from ..schema import free_to_change
from .tree import flatten

MAY_CHANGE = free_to_change(Settings)
# Parts that a case may go without, and the value that means "not used". Only a part in use is in a fingerprint.
OPTIONAL_PARTS: dict[str, Any] = {
    **dict.fromkeys(("storage", "interfaces", "hourly", "fast_start_minutes", "start_minutes", "fixed_state")),
    **dict.fromkeys(("daily_energy_mwh", "daily_starts", "shortfall_steps", "eligible_storage")),
    **dict.fromkeys(("hold_reserves", "offline", "nested", "downward"), False),
    **dict.fromkeys(("constraints", "added_costs", "stress_scenarios", "scenario_days")),
    "response_minutes": np.inf,
}
FAST_STARTS = "case/fast_start_minutes"
# These steer a solve only through the scenario days or the reserve rule.
OF_MADE_DAYS = ("errors", "outage_draws", "forced_outage_rate", "repair_hours")
FOLLOWING_ERRORS = ("case/scenario_days/renewable_change_mw", "case/scenario days")
Fingerprint = dict[str, Any]


def digest(value: Any) -> str:
    if isinstance(value, np.ndarray):
        # Single precision, so that the last bits of another machine's arithmetic do not make another case.
        content = str(value.shape).encode() + (value.astype("<f4") + np.float32(0)).tobytes()
    else:
        content = json.dumps(value, default=lambda number: number.item()).encode()
    return hashlib.sha256(content).hexdigest()[:16]


def _is_unused(path: str, value: Any) -> bool:
    name = path.rpartition("/")[2]
    if name in OF_MADE_DAYS:
        return True
    return name in OPTIONAL_PARTS and not isinstance(value, np.ndarray) and value == OPTIONAL_PARTS[name]


def fingerprint(case: Case, settings: Settings) -> Fingerprint:
    model, case = model_of(settings), settings.with_defaults(case)
    # What the model does not look at changes no schedule.
    history = case.history if model.looks_at_history(settings) else None
    data = flatten(replace(case, name="", notes=(), actuals=None, history=history, scenario_days=None), "case")
    del data["case/thermal/fuels"], data["case/market"], data["case/window_margin_h"]
    data[FAST_STARTS] = case.fast_start_minutes or None
    data = {path: value for path, value in data.items() if not _is_unused(path, value)}
    parts = {path: digest(value) for path, value in data.items() if not path.startswith("case/risk/")}
    if case.scenario_days and model.looks_at_scenario_days(case):
        parts |= scenario_days_fingerprint(case)
    parts["errors"] = _errors_of_model(case, settings)
    chosen = {name: value for name, value in settings.as_values().items() if name not in MAY_CHANGE}
    return json.loads(json.dumps({"first hour": case.times[0], **_risk_settings(case, settings), **chosen, **parts}))


def errors_in_effect(case: Case, *, of_days: bool, of_rule: bool) -> str:
    """As they were, unless fitting may change the scenario days or the reserve rule, whichever are asked about."""
    days = case.scenario_days and (case.scenario_days.drawn_from or case.scenario_days)
    moves_days = of_days and days is not None and days.past_error_mw is not None and days.past_error_mw.any()
    moves_rule = of_rule and case.history is not None and case.risk.coverage is not None
    return FITTED if case.errors == FITTED and (moves_days or moves_rule) else AS_THEY_WERE


def _errors_of_model(case: Case, settings: Settings) -> str:
    model = model_of(settings)
    return errors_in_effect(case, of_days=model.looks_at_scenario_days(case), of_rule=model.holds_a_rule)


def _risk_settings(case: Case, settings: Settings) -> Fingerprint:
    case = settings.complete(case)
    risk = asdict(replace(case.risk, critical_hours=case.critical_hours, free_hours=case.free_hours))
    if case.risk.coverage is None:
        del risk["coverage_shape"]
    return {"market": case.market, **risk}


def settled_fingerprint(case: Case, settings: Settings) -> Fingerprint:
    """The part of a fingerprint that defaults may settle."""
    case = settings.with_defaults(case)
    settled = _risk_settings(case, settings) | {"errors": _errors_of_model(case, settings)}
    return settled | ({FAST_STARTS: digest(case.fast_start_minutes)} if case.fast_start_minutes else {})


def data_of(mark: Fingerprint) -> Fingerprint:
    """The part that no setting changes."""
    return {key: value for key, value in mark.items() if key == "first hour" or ("/" in key and key != FAST_STARTS)}


def actuals_fingerprint(case: Case) -> Fingerprint:
    """A solve does not depend on these, but a replay does. Observed prices change neither."""
    assert case.actuals is not None
    return {f"case/actuals/{name}": digest(getattr(case.actuals, name)) for name in ("load_mw", "renewable_mw")}


def scenario_days_fingerprint(case: Case) -> Fingerprint:
    assert case.scenario_days is not None
    days = flatten(replace(case.scenario_days.alone, are_stated=True), "case/scenario_days")
    mark = {path: digest(value) for path, value in days.items() if value is not None}
    return mark | {"errors": errors_in_effect(case, of_days=True, of_rule=False)}


def short_name(mark: Fingerprint) -> str:
    return digest(mark)[:6]


def fast_start_minutes_of(mark: Fingerprint) -> float | None:
    """Read back from its digest. None unless it is a number of half minutes within a week."""
    if FAST_STARTS not in mark:
        return 0.0
    return next((half / 2 for half in range(2 * 7 * 24 * 60) if digest(half / 2) == mark[FAST_STARTS]), None)


def changed_keys(stored: Fingerprint, wanted: Fingerprint) -> list[str]:
    """Of the keys that only `wanted` has, those count that are of an optional part which the case has gained."""
    gained = [key for key in wanted if key not in stored and OPTIONAL_PARTS.keys() & set(key.split("/")[1:])]
    if not any(key.endswith("/offline") for key in wanted):  # then only fast starts, which have a key, use start times
        gained = [key for key in gained if key != "case/thermal/start_minutes"]
    changed = [key for key, value in stored.items() if wanted.get(key) != value] + gained
    return [key for key in changed if not ("errors" in changed and key in FOLLOWING_ERRORS)]


def differences(stored: Fingerprint, wanted: Fingerprint) -> list[str]:
    changed = changed_keys(stored, wanted)
    lines = [
        f"{key} is {_shown(stored[key])} there and {_shown(wanted.get(key))} here" for key in changed if "/" not in key
    ]
    parts = dict.fromkeys(key.split("/")[1] for key in changed if "/" in key)
    return lines + ([f"the case differs in: {', '.join(parts)}"] if parts else [])


def _shown(value: Any) -> str:
    if isinstance(value, list) and len(value) > 2 and value == list(range(len(value))):
        return f"[0, ..., {value[-1]}]"
    return "not set" if value is None else str(value)
