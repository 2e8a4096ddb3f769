"""The problem that each policy solves on the day before. A policy is the model of the same name."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...algorithm.models import model_of
from ...algorithm.settings import Settings
from ...case import Case
from ...errors import InputError
from ...storage import checkpoint
from ...storage.container import unpack


def settings_of(policy: str, settings: Settings) -> Settings:
    """No time is spent on a worst case that nobody reads."""
    chosen = replace(settings, model=policy, worst_case=True)
    return replace(chosen, worst_case=model_of(chosen).needs_history)


def lacks_days(policy: str, case: Case, settings: Settings) -> bool:
    return case.scenario_days is None and model_of(settings_of(policy, settings)).needs_scenario_days


def began_as_a_deterministic_run(run: Path) -> bool:
    """Format 2 solved the reserve rule as the deterministic model of a case with one more reserve product."""
    for name in (checkpoint.CURRENT, checkpoint.PREVIOUS):
        with suppress(InputError):
            return bool(unpack(run / name, "checkpoint", checkpoint.VERSION)["settings"]["model"] == "deterministic")
    return False
