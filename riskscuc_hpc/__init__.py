"""Risk-aware security-constrained unit commitment.

The names in `__all__` are the public API. They load on first use, which keeps a worker's start-up light.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError, RiskScucError

if TYPE_CHECKING:
    from .api import backtest, evaluate, exposure, replay, solve, sweep
    from .case import Case
    from .extensions import Constraint, Cost, Cut, Scenario, Search
    from .formats import load_case
    from .formats.frames import case_table, change_case, make_case
    from .study.evaluation import Evaluation
    from .study.replay import Replay
    from .study.result import Result, read_result
    from .study.stress import StressTest

__version__ = "0.3.0"
__all__ = [
    "Case",
    "Constraint",
    "Cost",
    "Cut",
    "Evaluation",
    "InputError",
    "Replay",
    "Result",
    "RiskScucError",
    "Scenario",
    "Search",
    "StressTest",
    "backtest",
    "case_table",
    "change_case",
    "evaluate",
    "exposure",
    "load_case",
    "make_case",
    "read_result",
    "replay",
    "solve",
    "sweep",
]
_HOMES = {
    "Case": "case",
    "Result": "study.result",
    "case_table": "formats.frames",
    "change_case": "formats.frames",
    "load_case": "formats",
    "make_case": "formats.frames",
    "read_result": "study.result",
    "solve": "api",
    **dict.fromkeys(("backtest", "evaluate", "exposure", "replay", "sweep"), "api"),
    **dict.fromkeys(("Constraint", "Cost", "Cut", "Scenario", "Search"), "extensions"),
    "Evaluation": "study.evaluation",
    "Replay": "study.replay",
    "StressTest": "study.stress",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
