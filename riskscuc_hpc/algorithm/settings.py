"""How a case is solved."""

from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from math import isfinite
from numbers import Integral, Real
from typing import Any

from ..case import Case, with_defaults
from ..errors import InputError
from .bounds.cuts import KINDS
from .models import MODELS, model_of

CHOICES = {
    "model": tuple(MODELS),
    "objective": ("exposure", "operating"),
    "method": ("default", "paper"),
    "solver": ("auto", "highs", "gurobi"),
}
CUT_KINDS = tuple(KINDS)
STALL_S = 30.0
TINY_DECISIONS = 16  # on-or-off decisions in a day. So few are quick to settle with the whole day as the window.


def is_tiny(case: Case) -> bool:
    return case.hours * max(len(case.thermal.names), 1) <= TINY_DECISIONS


@dataclass(frozen=True, kw_only=True)
class Settings:
    model: str = "risk-aware"
    method: str = "default"
    solver: str = "auto"
    cuts: tuple[str, ...] = ()  # empty: l-shaped, or lbbd for the paper's method
    root_cuts: int = 0
    gap: float = 0.001
    time_limit: float | None = None  # seconds, over all restarts of a run
    stall: float | None = None  # seconds without progress; None: 30 for the default method unless the gap is 0
    threads: int = 1  # for the MIP solver on rank 0
    checkpoint_every: float = 30.0  # seconds
    # The stochastic model
    scenarios: int = 10
    beta: float = 0.9
    cvar_weight: float = 0.0
    seed: int = 0
    warm_start: bool = True  # from the deterministic schedule
    objective: str = "exposure"  # of the scenario model and the tuned rule
    worst_case: bool = True  # it is found and audited, though the model may not hedge it

    def __post_init__(self) -> None:
        cuts = self.cuts.split(",") if isinstance(self.cuts, str) else self.cuts
        problems = [
            f"{name} is {value!r}; choose from {', '.join(choices)}"
            for name, value, choices in [
                *((name, getattr(self, name), choices) for name, choices in CHOICES.items()),
                *(("cuts", kind, CUT_KINDS) for kind in cuts),
            ]
            if value not in choices
        ]
        for name, least in (("root_cuts", 0), ("threads", 1), ("scenarios", 1), ("seed", 0)):
            value = getattr(self, name)
            if not isinstance(value, Integral) or not least <= int(value) < 2**31:
                problems.append(f"{name} is {value!r}; it must be a whole number from {least} up")
        for name in ("gap", "beta", "cvar_weight", "checkpoint_every", "time_limit", "stall"):
            value = getattr(self, name)
            if value is None and name in ("time_limit", "stall"):
                continue
            if not isinstance(value, Real) or not isfinite(value) or value < 0:
                problems.append(f"{name} is {value!r}; it must be a number from 0 up")
            elif name in ("gap", "beta") and float(value) >= 1:
                problems.append(f"{name} is {value!r}; it is a fraction and must be below 1")
        if not problems and not self.worst_case and model_of(self).hedges_worst_case:
            problems.append(f"the {self.model} model hedges the worst case, so it cannot go without it")
        if problems:
            raise InputError(*problems)
        default = ("lbbd",) if self.method == "paper" else ("l-shaped",)
        object.__setattr__(self, "cuts", tuple(kind for kind in CUT_KINDS if kind in cuts) or default)

    @classmethod
    def named(cls, **values: Any) -> "Settings":
        """As the constructor, with a suggestion for a misspelt name."""
        known = [field.name for field in fields(cls)]
        for name in values.keys() - known:
            close = get_close_matches(name, known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"the settings are {', '.join(known)}"
            raise InputError(f"unknown setting {name!r}; {hint}")
        return cls(**values)

    @property
    def stall_s(self) -> float:
        if self.stall is not None:
            return self.stall
        return STALL_S if self.method == "default" and self.gap > 0 else float("inf")

    def with_defaults(self, case: Case) -> Case:
        """The case with its critical hours, the size of its set and its fast starts settled."""
        return with_defaults(case, as_paper="paper" in (self.method, case.market))

    def complete(self, case: Case) -> Case:
        """As `with_defaults`, and with its market, its grid and its free hours, where it left them to the method."""
        case = self.with_defaults(case)
        risk, as_paper = case.risk, self.method == "paper"
        risk = replace(risk, grid=risk.grid or ("paper" if as_paper else "adaptive"))
        if risk.free_hours is None:
            risk = replace(risk, free_hours=case.hours_near_critical() if as_paper else "all")
        if risk.stressors == "per-period" and risk.grid != "adaptive":
            raise InputError(
                f"{case.name}: per-period stressors need --grid adaptive; "
                f"each point of the {risk.grid} grid holds in all periods"
            )
        case = replace(case, risk=risk, market=case.market or ("paper" if as_paper else "full"))
        return replace(case, window_margin_h=case.hours) if case.has_full_market and is_tiny(case) else case

    def enough(self, objective: float) -> float:
        """The bound that puts an objective within the gap. Solver tolerances stand in for a gap of 0."""
        return objective - max(self.gap * (1 - 1e-9), 1e-8) * max(abs(objective), 1.0)
