"""What each model needs of a case, and which settings it takes. `driver.py` names the code that solves it."""

from dataclasses import dataclass
from typing import Protocol

from ..case import Case
from ..errors import InputError
from ..market.day import SAME_MW
from ..uncertainty.days import scenario_days_of
from ..uncertainty.reserve_rule import extra_reserve_mw, rule_uses_scenario_days

DEAREST_MWH = 1e12  # in dollars, once it is weighted; with more, solvers lose the ordinary costs in their rounding


class Choices(Protocol):
    """The settings that are read here."""

    @property
    def model(self) -> str: ...
    @property
    def objective(self) -> str: ...
    @property
    def worst_case(self) -> bool: ...
    @property
    def cvar_weight(self) -> float: ...
    def with_defaults(self, case: Case) -> Case: ...


@dataclass(frozen=True)
class Model:
    name: str
    own_settings: tuple[str, ...] = ()  # those that only some models take
    ends_with_baseline: bool = False
    hedges_worst_case: bool = False  # its objective weighs the exposure at the worst point of the set
    needs_history: bool = False
    needs_scenario_days: bool = False
    holds_a_rule: bool = False

    @property
    def has_own_objective(self) -> bool:
        """Only its solver can then rank a schedule, and say what bounds it."""
        return not (self.ends_with_baseline or self.hedges_worst_case)

    def weighs_exposure(self, settings: Choices) -> bool:
        return self.hedges_worst_case or (self.needs_scenario_days and settings.objective == "exposure")

    def costs_at_least_the_day_ahead(self, settings: Choices) -> bool:
        """Its objective adds something to the day-ahead cost, so that a bound on that cost is one on the objective."""
        return self.ends_with_baseline or self.holds_a_rule or self.weighs_exposure(settings)

    def looks_at_history(self, settings: Choices) -> bool:
        return self.needs_history or self.holds_a_rule or settings.worst_case

    def looks_at_scenario_days(self, case: Case) -> bool:
        return self.needs_scenario_days or (self.holds_a_rule and rule_uses_scenario_days(case))

    def check(self, case: Case, settings: Choices) -> None:
        """Raises an InputError, before any work, if the case lacks what the model needs."""
        if self.needs_scenario_days:
            scenario_days_of(case)
        if self.holds_a_rule:
            extra_reserve_mw(case)
        elif self.needs_scenario_days and settings.objective == "operating" and case.added_costs is not None:
            raise InputError("a Cost is paid day-ahead, which the operating objective does not count; leave it out")

    def refuse_if_never_exposed(self, case: Case, settings: Choices) -> None:
        """With no load error every schedule's exposure is 0, and the cheapest would pass for a hedge.

        It is apart from `check`, which stored results and the days of a backtest must pass too.
        """
        if case.risk.weight == 0 or not self.weighs_exposure(settings):
            return
        if self.hedges_worst_case and _set_has_no_load_error(settings.with_defaults(case)):
            cause = "neither its past forecast errors nor a stress scenario puts load above the forecast"
        elif self.needs_scenario_days and scenario_days_of(case).load_change_mw.max(initial=0.0) <= SAME_MW:
            cause = "load is never above its forecast on its scenario days"
        else:
            return
        raise InputError(
            f"{case.name}: the {self.name} model minimises exposure, which is 0 under every schedule, since "
            f"{cause}. To commit against wind errors and outages, give --model scenario --objective operating. "
            "Or state a load error for the risk-aware model to hedge, as in --assume-error load=0.03"
        )

    def refuse_huge_weights(self, case: Case, settings: Choices) -> None:
        weights = {"rho": case.risk.weight} if self.weighs_exposure(settings) else {}
        if "cvar_weight" in self.own_settings:
            weights["cvar_weight"] = settings.cvar_weight
        most = DEAREST_MWH / max(case.realtime_shed_cost_per_mwh, 1.0)
        for name, weight in weights.items():
            if weight > max(most, 1.0):
                raise InputError(
                    f"{name} is {weight:g}, and solvers cannot weigh unmet load that heavily against other costs; "
                    f"at this case's price of unmet load it can be at most {max(most, 1.0):g}"
                )

    def unused(self, case: Case, settings: Choices) -> list[str]:
        """A sentence for each part of the case that the user has given and the schedule does not depend on."""
        lines, days = [], case.scenario_days
        if case.stress_scenarios and not self.hedges_worst_case:
            lines.append(
                f"The {self.name} model does not commit against the stress scenarios that were given. "
                "Only the risk-aware model does; here they count towards the reported worst case alone."
            )
        if days and days.are_stated and not self.looks_at_scenario_days(case):
            lines.append(
                f"The {self.name} model does not commit against the case's scenario days; --model scenario does."
            )
        if case.risk.weight != 1 and self.has_own_objective and not self.weighs_exposure(settings):
            lines.append(f"This objective of the {self.name} model has no exposure in it for rho to weigh.")
        return lines


_OF_SCENARIO_DAYS = ("objective", "cvar_weight")
MODELS = {
    model.name: model
    for model in (
        Model("risk-aware", ("cuts", "root_cuts"), hedges_worst_case=True, needs_history=True),
        Model("deterministic", ends_with_baseline=True),
        Model("stochastic", ("scenarios", "seed", "warm_start", "cvar_weight"), needs_history=True),
        Model("scenario", _OF_SCENARIO_DAYS, needs_scenario_days=True),
        Model("reserve-rule", holds_a_rule=True),
        Model("tuned-rule", _OF_SCENARIO_DAYS, needs_scenario_days=True, holds_a_rule=True),
    )
}


def model_of(settings: Choices) -> Model:
    return MODELS[settings.model]


def settings_of_other_models(model: str) -> set[str]:
    return {name for other in MODELS.values() for name in other.own_settings} - set(MODELS[model].own_settings)


def _set_has_no_load_error(case: Case) -> bool:
    """A set along the modes of the load itself, as in the paper, moves load even where it was forecast exactly."""
    history, stresses = case.history, case.stress_scenarios
    if stresses is not None and (stresses.load_change_mw.data > SAME_MW).any():
        return False
    if history is None:
        return stresses is not None
    is_from_errors = case.risk.coverage is not None or case.risk.covariance == "error"
    if not is_from_errors or history.load_error_mw is None:
        return False
    return not (abs(history.load_error_mw) > SAME_MW).any()
