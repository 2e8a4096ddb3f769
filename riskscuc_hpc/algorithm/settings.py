"""How a case is solved."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from ..case import Case, with_defaults
from ..case.size import starts_with_the_whole_day
from ..errors import InputError
from ..schema import check_fields, checked, choices_of, comma_separated, setting
from .models import MODELS, model_of, settings_of_other_models

CutName = Literal["no-good", "l-shaped", "lbbd"]
# The worst case of a fitted set is several times an average day's exposure. With a weight of 1, a hedge would buy
# ordinary prices down at several times their worth. A shortage outweighs the cost of its hedge at either weight.
WORST_CASE_RHO = 0.25
STALL_S = 30.0
LARGEST_WHOLE = 2**31 - 1


@dataclass(frozen=True, kw_only=True)
class Settings:
    model: str = setting(
        "risk-aware",
        "hedge the worst case, hedge whole scenario days, follow a reserve rule, or none of these",
        choices=tuple(MODELS),
    )
    method: Literal["default", "paper"] = setting("default", "`paper` is the published algorithm, in its own market")
    solver: Literal["auto", "highs", "gurobi"] = setting(
        "auto", "`auto` takes Gurobi if its licence covers the model", may_change=True
    )
    cuts: tuple[CutName, ...] | None = setting(
        None,
        "on the exposure (default: l-shaped, or lbbd with --method paper)",
        metavar="no-good,l-shaped,lbbd",
        from_text=comma_separated,
    )
    root_cuts: int = setting(0, "rounds of cuts at the root before branching", metavar="N", ge=0, le=LARGEST_WHOLE)
    gap: float = setting(0.001, "relative gap to stop at", ge=0, lt=1)
    time_limit: float | None = setting(
        None, "counted over all restarts of the run", metavar="SECONDS", may_change=True, ge=0
    )
    stall: float | None = setting(
        None, "stop after this long without progress (default: 30)", metavar="SECONDS", may_change=True, ge=0
    )
    threads: int = setting(1, "for the MIP solver on rank 0", may_change=True, ge=1, le=LARGEST_WHOLE)
    checkpoint_every: float = setting(30.0, "besides milestones", metavar="SECONDS", may_change=True, ge=0)
    scenarios: int = setting(10, "draws of the stochastic model", ge=1, le=LARGEST_WHOLE)
    beta: float = setting(0.9, "confidence level of the CVaR", ge=0, lt=1)
    cvar_weight: float = setting(0.0, "weight of the CVaR, which is added to the mean", ge=0)
    seed: int = setting(0, "of the stochastic model's draws", ge=0, le=LARGEST_WHOLE)
    warm_start: bool = setting(True, "the stochastic model starts from the deterministic schedule")
    objective: Literal["exposure", "operating"] = setting(
        "exposure", "what the scenario model and the tuned rule minimise: day-ahead cost + exposure, or operating cost"
    )
    worst_case: bool = setting(True, "find and audit the worst case of the set; only the risk-aware model must")

    def __post_init__(self) -> None:
        check_fields(self)
        if not self.worst_case and model_of(self).hedges_worst_case:
            raise InputError(f"the {self.model} model hedges the worst case, so it cannot go without it")

    @classmethod
    def named(cls, **values: Any) -> "Settings":
        """As the constructor, with a suggestion for a misspelt name."""
        return cls(**checked(cls, values))

    @property
    def cut_kinds(self) -> tuple[str, ...]:
        if self.cuts is None:
            return ("lbbd",) if self.method == "paper" else ("l-shaped",)
        return tuple(kind for kind in choices_of(Settings, "cuts") if kind in self.cuts)

    def as_values(self) -> dict[str, Any]:
        return asdict(self) | {"cuts": self.cut_kinds}

    def refuse_those_of_other_models(self) -> None:
        """For a single solve. The settings of a study serve several models, and each takes its own."""
        problems = []
        for name in sorted(settings_of_other_models(self.model)):
            if getattr(self, name) != getattr(Settings, name):
                takers = " or ".join(model.name for model in MODELS.values() if name in model.own_settings)
                problems.append(f"the {self.model} model has no use for {name}; leave it out, or give --model {takers}")
        if problems:
            raise InputError(*problems)

    @property
    def persists(self) -> bool:
        """The user has asked the run to go on where it gains little."""
        return self.stall is not None or self.stall_s == float("inf")

    @property
    def stall_s(self) -> float:
        if self.stall is not None:
            return self.stall
        return STALL_S if self.method == "default" and self.gap > 0 else float("inf")

    def with_defaults(self, case: Case) -> Case:
        """The case with its critical hours, the size of its set and its fast starts settled."""
        return with_defaults(case, as_paper=self._is_as_paper(case))

    def _is_as_paper(self, case: Case) -> bool:
        return "paper" in (self.method, case.market)

    def complete(self, case: Case) -> Case:
        """As `with_defaults`, and with its market, grid, free hours and rho, where it left them to the method."""
        case = self.with_defaults(case)
        risk, as_paper = case.risk, self.method == "paper"
        risk = replace(risk, grid=risk.grid or ("paper" if as_paper else "adaptive"))
        if risk.rho is None:
            is_far_above_mean = model_of(self).hedges_worst_case and risk.is_fitted
            risk = replace(risk, rho=WORST_CASE_RHO if is_far_above_mean and not self._is_as_paper(case) else 1.0)
        if risk.free_hours is None:
            fixes_hours = as_paper and not model_of(self).has_own_objective
            risk = replace(risk, free_hours=case.hours_near_critical() if fixes_hours else "all")
        if risk.stressors == "per-period" and risk.grid != "adaptive":
            raise InputError(
                f"{case.name}: per-period stressors need --grid adaptive; "
                f"each point of the {risk.grid} grid holds in all periods"
            )
        case = replace(case, risk=risk, market=case.market or ("paper" if as_paper else "full"))
        return replace(case, window_margin_h=case.hours) if starts_with_the_whole_day(case) else case

    def enough(self, objective: float) -> float:
        """The bound that puts an objective within the gap. Solver tolerances stand in for a gap of 0."""
        return objective - max(self.gap * (1 - 1e-9), 1e-8) * max(abs(objective), 1.0)
