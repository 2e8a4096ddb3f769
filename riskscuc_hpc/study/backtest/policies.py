"""The problem that each policy solves on the day before. A policy is the model of the same name."""

from dataclasses import replace

from ...algorithm.models import model_of
from ...algorithm.settings import Settings
from ...case import Case


def settings_of(policy: str, settings: Settings) -> Settings:
    """No time is spent on a worst case that nobody reads."""
    chosen = replace(settings, model=policy, worst_case=True)
    return replace(chosen, worst_case=model_of(chosen).needs_history)


def lacks_days(policy: str, case: Case, settings: Settings) -> bool:
    return case.scenario_days is None and model_of(settings_of(policy, settings)).needs_scenario_days
