"""The page of one out-of-sample test, whose parts other pages show too."""

from ..outofsample.evaluation import Evaluation
from ..outofsample.wording import description, outcome_table
from ..page import Chart, Page, Section
from ..table import ReportTable
from . import market_charts
from .style import dollars


def evaluation_parts(evaluation: Evaluation, prefix: str) -> list[Chart | ReportTable | None]:
    labels, schedules = evaluation.labels, evaluation.summary["schedules"]
    several = evaluation.measures.shape[1] > 1
    costs = {label: (one["day_ahead_cost"], one["exposure"]["mean"]) for label, one in schedules.items()}
    samples = {
        "Consumer exposure": dict(zip(labels, evaluation.measure("exposure"))),
        "Producer surplus": dict(zip(labels, evaluation.measure("producer_surplus"))),
    }
    prices = {
        "Day-ahead ($/MWh)": dict(zip(labels, evaluation.day_ahead_prices)),
        "Real time ($/MWh)": dict(zip(labels, evaluation.real_time_prices)),
    }
    exposure, over = dict(zip(labels, evaluation.bus_exposure)), " and samples" * several
    return [
        market_charts.headline(f"{prefix}headline", costs, "mean" if several else "realised"),
        outcome_table(evaluation.summary),
        market_charts.distributions(f"{prefix}samples", "Exposure and surplus over the samples", samples)
        if several
        else None,
        market_charts.distributions(f"{prefix}prices", f"Bus prices, averaged over periods{over}", prices),
        market_charts.zone_exposure(
            f"{prefix}zones", "Who bears the exposure" + ", on average" * several, evaluation.bus_zones, exposure
        ),
    ]


def evaluation_page(evaluation: Evaluation) -> Page:
    summary = evaluation.summary
    facts = {"Samples": f"{summary['settings']['samples']:,}"}
    facts |= {
        f"Fall in day-ahead cost plus exposure, against {label}": dollars(saved["mean"])
        for label, saved in summary["saving_against"].items()
    }
    section = Section("Out of sample", description(summary), evaluation_parts(evaluation, ""))
    return Page(summary["case"], f"An out-of-sample test of the {evaluation.labels[0]} schedule.", facts, [section])
