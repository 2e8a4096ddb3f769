"""The pooling of the backtests."""

import pytest

from benchmarks.finding import SUMMED, SYSTEMS, pooled

POLICIES = SYSTEMS["new-york"].policies


def day(date, saved):
    """The scenario policy saves that much of every figure, and the others nothing."""
    figures = {name: dict.fromkeys(SUMMED, 100.0 - saved * (name == "scenario")) for name in POLICIES}
    return {"day": date, "policies": {name: one | {"gap": 0.0, "status": "optimal"} for name, one in figures.items()}}


def test_intervals_are_paired_by_day_and_by_week():
    found = pooled([day("2018-02-01", 1), day("2018-02-04", 3), day("2018-03-01", 5), day("2018-03-02", 7)])
    saving = found["savings"]["scenario against tuned-rule"]["total_cost"]
    assert (saving["mean"], saving["days_ahead"], found["totals"]["scenario"]["exposure"]) == (4, 4, 384)
    # Student's quantiles for 3 and for 1 degrees of freedom, times the standard errors
    assert saving["ci95"][1] - 4 == pytest.approx(3.1824 * (20 / 3 / 4) ** 0.5, rel=1e-4)
    assert saving["ci95_by_week"][1] - 4 == pytest.approx(12.706 * 2, rel=1e-4)
    assert next(iter(found["totals"]["scenario"]["worst_days"])) == "2018-02-01"
