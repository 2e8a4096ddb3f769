import numpy as np
import pandas as pd
import pytest

from riskscuc_hpc import make_case
from riskscuc_hpc.algorithm.run import Observer
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.algorithm.workspace import Workspace
from riskscuc_hpc.dayahead.startups import switching_cost
from riskscuc_hpc.formats import load_case
from riskscuc_hpc.study.result import Analysis, settle_run
from riskscuc_hpc.study.solving import solve_case
from tests.formats.checks import FAULTS
from tests.oracle import rolling
from tests.oracle.build import case, line, unit
from tests.oracle.random_cases import random_case
from tests.study import one_bus
from tests.study.reading import rows_of

FEATURES = ("piecewise", "tiers", "initial", "profiled", "shifters", "dc_lines", "islands")


def settled(day, pool):
    result = solve_case(day, Settings(model="deterministic", solver="highs", gap=0), None, pool, Observer())
    return settle_run(result, Workspace.prepare(day, result.settings))["deterministic"]


def test_a_congested_hour_worked_by_hand(pool):
    """60 MW come over the line at $10 and 40 MW are made at $30. The stress is 20 MW more, past a step at 50 MW."""
    units = [unit(100, 10), unit(100, [(50, 30), (50, 45)], bus=1, no_load=70)]
    accounts = settled(case([[0, 100]], units, [line(0, 1, 60)], past=([[0, 90], [0, 110]], []), modes=1), pool)
    assert accounts.totals() == pytest.approx(
        {
            "day_ahead_cost": 1870,
            "consumer_payments": 3000,
            "generator_revenue": 1800,
            "congestion_rent": 1200,
            "uplift": 70,
            "exposure": 20 * 45,
            "producer_surplus": 10 * (45 - 30),
        }
    )
    assert accounts.day_ahead.uplift == pytest.approx([0, 70])


def test_a_start_long_after_a_stop_in_the_first_hour_is_cold(pool):
    """Six hours off make the start cost $5,000, and 100 MWh cost $1,000."""
    assert settled(load_case(FAULTS / "cold-start"), pool).day_ahead.cost.sum() == pytest.approx(6000)


def test_a_days_loss_is_not_netted_against_another_days_profit(pool):
    """Base earns only its marginal cost on one day, which leaves it 24 hours of $100 short."""
    assert settled(load_case(FAULTS / "uplift-across-days"), pool).totals()["uplift"] == pytest.approx(2_400)


@pytest.mark.parametrize(("last", "midnight"), [("2021-06-11", 24), ("2021-11-08", 25), ("2021-03-15", 23)])
def test_a_start_counts_on_its_own_local_day(pool, last, midnight):
    """The peaker starts for $300 in the last hour of one day, at its own price. In the next hour it earns $3,000."""
    times = pd.date_range(end=f"{last} 23:00", periods=midnight + 24, freq="h", tz="America/New_York", name="time")
    load = np.full(len(times), 50.0)
    load[midnight - 1 : midnight + 1] = 120, 160
    start = {"startup_cost": 300, "startup_limit_mw": 50, "shutdown_limit_mw": 50}
    units = [one_bus.unit("base", 0, 100, 10), one_bus.unit("peaker", 0, 50, 40, no_load_cost=30, **start)]
    keys = one_bus.system([*units, one_bus.unit("dear", 0, 100, 100, "other")], 0)
    keys["load"] = {"forecast": pd.DataFrame({"N": load}, times)}
    uplift = settled(make_case(**keys, day=times[0].date(), days=2), pool).day_ahead.uplift
    assert uplift == pytest.approx([0, 300 + 30, 0])


@pytest.mark.parametrize("seed", range(8))
def test_any_commitment_pays_for_its_starts_as_in_the_reference(seed):
    day, random = random_case(seed, features=["tiers", "initial"]), np.random.default_rng(seed)
    for on in random.random((20, 12, len(day.thermal.names))) < 0.3:
        assert switching_cost(day.thermal, on).sum() == pytest.approx(rolling.switching_cost(day, on))


@pytest.mark.parametrize("seed", range(1, 5))
def test_payments_equal_revenue_plus_congestion_rent(seed, pool):
    day = random_case(seed, features=FEATURES)
    accounts = settled(day, pool)
    books, schedule = accounts.day_ahead, accounts.candidate.schedule
    assert abs(books.congestion_rent) > 1
    assert books.consumer_payments == pytest.approx(books.generator_revenue + books.congestion_rent, rel=1e-7)
    assert books.cost.sum() + day.shed_cost_per_mwh * schedule.shed_mw.sum() == pytest.approx(schedule.cost)
    thermal = slice(len(day.thermal.names))
    assert (books.revenue + books.uplift - books.cost)[thermal].min() > -1e-6


def test_the_files_add_up_to_the_summary(run, tmp_path):
    Analysis(run).write(tmp_path)
    for totals, expected in zip(rows_of(tmp_path / "settlement.csv"), (run.summary, run.summary["deterministic"])):
        assert float(totals["exposure"]) == pytest.approx(expected["exposure"])
        for part, key in (
            ("buses", "exposure"),
            ("zones", "exposure"),
            ("units", "uplift"),
            ("units", "producer_surplus"),
        ):
            rows = [
                row for row in rows_of(tmp_path / f"settlement_{part}.csv") if row["schedule"] == totals["schedule"]
            ]
            assert np.sum([float(row[key]) for row in rows]) == pytest.approx(float(totals[key]), abs=1e-4)
