"""Sentences that the terminal and the report share."""

from math import isfinite
from typing import Any

from .tables import operation_table, totals_table


def closing_text(summary: dict[str, Any]) -> str:
    lines = [totals_table(summary).text(), "", operation_table(summary).text(), ""]
    lines += [coverage_sentence(summary), *bias_sentences(summary), *solver_sentences(summary)]
    return "\n".join([*lines, *(f"Warning: {warning}" for warning in summary["warnings"])])


def coverage_sentence(summary: dict[str, Any]) -> str:
    if (coverage := summary["coverage"]) is None:
        return "The history has no forecast errors from which to size an uncertainty set."
    errors = "wind and solar errors" if summary["load_is_forecast"] else "errors"
    text = f"The {errors} of {coverage['reached']:.1%} of the {coverage['critical_hours']:,} critical hours lay inside "
    text += "the day's uncertainty set"
    if coverage["of_history"] is not None:
        text += f", which held {coverage['of_history']:.1%} of the earlier ones"
    if summary["load_is_forecast"]:
        return f"{text}."
    above = coverage["hours_above_most_load"]
    how_often = f"In {above:,} of them, actual load" if above else "Actual load never"
    return f"{text}. {how_often} exceeded the highest load in the uncertainty set."


def bias_sentences(summary: dict[str, Any]) -> list[str]:
    if summary["load_is_forecast"] or (bias := summary["load_bias"]) is None:
        return []
    side = "above" if bias["mean_mw"] > 0 else "below"
    return [
        f"Actual load was above its forecast in {bias['share_above_forecast']:.0%} of the hours, "
        f"and on average {abs(bias['mean_mw']):,.1f} MW {side} it."
    ]


def solver_sentences(summary: dict[str, Any]) -> list[str]:
    """Where a policy was not carried out as stated."""
    sentences = []
    for name, totals in summary["policies"].items():
        sentences += _gap_sentences(name, totals, summary["settings"].get("objective"))
        if totals["extra_reserve_short_mwh"] > 1e-3:
            sentences.append(
                f"The reserve rule fell {totals['extra_reserve_short_mwh']:,.1f} MWh short of its reserve."
            )
        if totals["over_daily_limits_mwh"] > 1e-3:
            sentences.append(
                f"Under the {name} policy, real time passed daily energy limits by "
                f"{totals['over_daily_limits_mwh']:,.1f} MWh, at the price of unmet load."
            )
    return sentences


def _gap_sentences(name: str, totals: dict[str, Any], objective: str | None) -> list[str]:
    short, converged, largest = totals["days_outside_gap"], totals["days_converged"], totals["largest_gap"]
    if not short:
        return []
    if name == "scenario" and objective == "exposure":
        return [f"{short} of the {name} solves stopped at the time limit, before their search had settled."]
    worst = f"The widest gap was {largest:.2%}." if isfinite(largest) else "At least one had no bound."
    endings = []
    if converged:
        endings.append(f"{converged} converged at a wider gap than was asked")
    if short > converged and name == "tuned-rule":
        endings.append(f"{short - converged} stopped before every multiple was tried and the best was within the gap")
    elif short > converged:
        endings.append(f"{short - converged} stopped short of the gap")
    return [f"Of the {name} solves, {' and '.join(endings)}. {worst}"]
