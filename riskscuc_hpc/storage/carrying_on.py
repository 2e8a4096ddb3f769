"""The flags that turn a command into the one that a folder was begun with."""

from collections.abc import Collection
from typing import Any

from ..case import Case
from .fingerprint import FAST_STARTS, Fingerprint, changed_keys, data_of, fast_start_minutes_of

SIZES = ("rd", "rw", "coverage", "coverage_shape")
SUM_BOUNDS = ("sum_bound_d", "sum_bound_w")
# The market and the method change the defaults of these, so a command that goes back to either states them too.
OF_MARKET = ("critical_hours", *SIZES, FAST_STARTS)
OF_METHOD = ("market", *OF_MARKET, "free_hours", "grid", "cuts")


def flags_to_carry_on(
    stored: Fingerprint, wanted: Fingerprint, case: Case, fixed: Collection[str] = (), *, may_be_peak: bool = True
) -> list[str]:
    """There are none if the data differ, or one of the `fixed` settings, which the command has no flag for.

    Critical hours are named as `peak` or `all` where they can be, since that also holds on the other days of a study.
    """
    changed, data = changed_keys(stored, wanted), data_of(stored | wanted)
    values = stored | {FAST_STARTS: fast_start_minutes_of(stored)}
    if "critical_hours" in changed:  # a stress scenario holds only its critical hours
        changed = [key for key in changed if not key.startswith("case/stress_scenarios/")]
    if any(key in fixed or key in data for key in changed) or (FAST_STARTS in changed and values[FAST_STARTS] is None):
        return []
    is_open = "critical_hours" in changed or case.risk.critical_hours == "peak"
    if may_be_peak and is_open and stored.get("critical_hours") == [case.peak_hour]:
        values["critical_hours"] = "peak"
    for key, following in (("method", OF_METHOD), ("market", OF_MARKET), *((size, SIZES) for size in SIZES)):
        if key in changed:
            changed += following
    keys = [key for key in wanted | values if key in changed and key in values and key not in fixed]
    return [_flag(key, values[key], case.hours) for key in keys if values[key] is not None or key in SUM_BOUNDS]


def _flag(key: str, value: Any, hours: int) -> str:
    name = key.removeprefix("case/").replace("_", "-")
    if isinstance(value, bool):
        return f"--{name}" if value else f"--no-{name}"
    if isinstance(value, list):
        value = "all" if value == list(range(hours)) else ",".join(map(str, value))
    elif value is None:
        value = "inf"  # a sum bound that does not bind
    return f"--{name} {str(value).removesuffix('.0')}"
