"""Polynomial costs, against optima worked out with no segments at all."""

import itertools
import shutil

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.algorithm.run import Observer
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.formats import load_dispatch_case
from riskscuc_hpc.parallel import Pool
from riskscuc_hpc.storage.checkpoint import read_state
from riskscuc_hpc.study.evaluation import schedules_of
from riskscuc_hpc.study.solving import solve_case
from riskscuc_hpc.validation import violations
from tests.formats import samples
from tests.formats.checks import FAULTS, edit, noted
from tests.running import ROOT, riskscuc, summary

WIDE = FAULTS / "quadratic-wide-range" / "net.m"
RELEASED = ROOT / "tests" / "data" / "quadratic-0.1.0"


def write_case(folder, units, loads):
    """Units are (pmin, pmax, polynomial), at one end of a line with no limit."""
    rows = "".join(f"1 0 0 0 0 1 100 1 {high} {low};\n" for low, high, _ in units)
    costs = "".join(f"2 0 0 {len(terms)} {' '.join(map(str, terms))};\n" for *_, terms in units)
    network = WIDE.read_text().partition("mpc.gen =")[0].replace("2 1 100", f"2 1 {loads[0]}")
    network += f"mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1];\nmpc.gen = [\n{rows}];\nmpc.gencost = [\n{costs}];\n"
    samples.write(folder / "net.m", network)
    series = "".join(f"2021-05-04T{hour:02}:00,{load}\n" for hour, load in enumerate(loads))
    samples.write(folder / "load.csv", "time,2\n" + series)
    manifest = f'network = "net.m"\nday = 2021-05-04\nhours = {len(loads)}\n[load]\nforecast = "load.csv"\n'
    return samples.write(folder / "case.toml", manifest)


def bisected(rising, low, high):
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (low, middle) if rising(middle) > 0 else (middle, high)
    return low


def equal_marginal_costs(units, load):
    """The cost, the outputs and the price."""

    def output(price, low, high, terms):
        if len(terms) == 3:
            return min(max((price - terms[1]) / (2 * terms[0]), low), high)
        return bisected(lambda mw: np.polyval(np.polyder(terms), mw) - price, low, high)

    price = bisected(lambda price: sum(output(price, *unit) for unit in units) - load, -1e4, 1e4)
    mw = [output(price, *unit) for unit in units]
    cost = sum(np.polyval(terms, p) for p, (*_, terms) in zip(mw, units))
    return cost if abs(sum(mw) - load) < 1e-6 else np.inf, mw, price


def random_units(seed, count):
    rng = np.random.default_rng(seed)
    return [
        (rng.choice([0, 10, 25]), rng.choice([90, 9999, 1e6]), [10 ** rng.uniform(-3, 0), *rng.uniform(0, [30, 300])])
        for _ in range(count)
    ]


def dispatched(path):
    return rs.solve(load_dispatch_case(path), model="deterministic", solver="highs", gap=0)


def test_dispatch_on_a_wide_range(tmp_path):
    for _ in range(2):
        output = riskscuc("dispatch", WIDE, "--out", tmp_path).stdout
        result = rs.read_result(tmp_path)
        assert result.objective == pytest.approx(1595, abs=1e-6) and result.status == "optimal"
        assert result.dispatch_mw[0] == pytest.approx([55, 45], abs=1e-6)
        assert result.prices_per_mwh[0] == pytest.approx([21, 21], abs=1e-5)
        assert violations(result.case, result.best.schedule) == [] and (tmp_path / "report.html").exists()
    assert "already finished" in output


def test_a_published_congested_case(shared_data):
    result = dispatched(shared_data / "matpower" / "pglib_opf_case3_lmbd.m")
    assert result.objective == pytest.approx(5693.80, abs=0.005)
    first, second, _ = result.dispatch_mw[0]
    assert result.prices_per_mwh[0, :2] == pytest.approx([0.22 * first + 5, 0.17 * second + 1.2], abs=1e-5)


@pytest.mark.parametrize(
    "units",
    [
        *(random_units(seed, 6) for seed in range(4)),
        [(0, 9999, [0.5, 0, 0]), (0, 9999, [0.25, 0, 0])],
        [(0, 9999, [1e-4, 0.01, 10, 5]), (5, 500, [1e-7, 0, 0.02, 12, 0])],
        [(0, 9999, [0.1, 10, 0]), (-500, 0, [0.2, 90, 0])],  # a load that bids
        [(0, 9999, [0.1, -80, 0]), (0, 9999, [0.3, -70, 0])],
    ],
)
def test_dispatch_equates_marginal_costs(tmp_path, units):
    write_case(tmp_path, units, [217.3])
    result, (cost, mw, price) = dispatched(tmp_path / "net.m"), equal_marginal_costs(units, 217.3)
    assert result.objective == pytest.approx(cost, rel=1e-9)
    assert result.dispatch_mw[0, : len(units)] + np.minimum([unit[0] for unit in units], 0) == pytest.approx(
        mw, abs=2e-3
    )
    assert result.prices_per_mwh[0] == pytest.approx([price, price], abs=2e-5)


@pytest.mark.parametrize("gap", [0.01, 0.001, 1e-5, 0])
@pytest.mark.parametrize("seed", range(3))
def test_commitment_against_enumeration(tmp_path, seed, gap):
    units, loads = random_units(seed, 4), [40, 130.5, 260]
    choices = [chosen for size in range(1, 5) for chosen in itertools.combinations(units, size)]
    optimum = sum(min(equal_marginal_costs(chosen, load)[0] for chosen in choices) for load in loads)
    result = rs.solve(rs.load_case(write_case(tmp_path, units, loads)), model="deterministic", gap=gap)
    true_cost = sum(
        np.polyval(terms, mw[on]).sum() for (*_, terms), mw, on in zip(units, result.dispatch_mw.T, result.commitment.T)
    )
    assert result.status == "optimal" and result.lower_bound <= optimum + 1e-6 <= true_cost + 2e-6
    assert -1e-6 <= true_cost - result.objective <= max(gap, 1e-6) / 10 * result.objective
    assert true_cost <= optimum * (1 + 1.2 * max(gap, 1e-6))


@pytest.fixture
def curved(folder):
    """The five-bus case, with four quadratic units."""
    rows = "".join(f"{bus} 0 0 0 0 1 100 1 9999 20;\n" for bus in (7, 30, 3, 1001))
    costs = "".join(f"2 100 0 3 {0.05 * unit} {10 + 5 * unit} 400;\n" for unit in range(1, 5))
    edit(folder / "network.m", "mpc.branch", f"mpc.gen = [{rows}];\nmpc.gencost = [{costs}];\nmpc.branch")
    edit(folder / "case.toml", 'generators = "generators.csv"', "")
    edit(folder / "case.toml", '[renewables]\nforecast = "renewable_forecast.csv"\nactual = "renewable_actual.csv"', "")
    return folder


def test_a_sweep_uses_tangents_and_its_runs_can_be_compared(curved, tmp_path):
    job = f'case = "{curved}"\nmodel = "deterministic"\nrd = [0.1, 0.2]\n'
    riskscuc("sweep", samples.write(tmp_path / "job.toml", job), "--out", tmp_path / "sweep")
    runs = {run.name: rs.read_result(run) for run in (tmp_path / "sweep" / "points").iterdir()}
    alone = rs.solve(rs.load_case(curved), model="deterministic", gap=0)
    assert [run.objective for run in runs.values()] == pytest.approx([alone.objective] * 2, rel=1e-3)
    assert len(schedules_of(runs | {"alone": alone})) == 3
    edit(curved / "network.m", "3 0.05 15", "3 0.06 15")
    with pytest.raises(rs.InputError, match="cannot be compared"):
        schedules_of(runs | {"other": rs.solve(rs.load_case(curved), model="deterministic")})


def test_a_risk_aware_run(curved):
    result = rs.solve(rs.load_case(curved), gap=0.01)
    unit, on, mw = np.arange(1, 5), result.commitment, result.dispatch_mw
    true_cost = (on * (0.05 * unit * mw**2 + (10 + 5 * unit) * mw + 400)).sum() + 100 * (on[1:] & ~on[:-1]).sum()
    assert result.exposure > 0 and 0 <= true_cost - result.day_ahead_cost <= 1e-3 * result.objective


def test_a_polynomial_that_is_not_quite_convex_keeps_its_chords(tmp_path):
    case = rs.load_case(write_case(tmp_path, [(0, 500, [1e-3, -1e-3, 10, 0])], [100]))
    assert case.thermal.cost_polynomial is None and noted(case, "not quite convex", "largest error")


class Stopper(Observer):
    def __init__(self, pool, when):
        self.pool, self.when, self.refining = pool, when, False

    def say(self, line):
        self.refining |= "solving again" in line
        if self.refining and self.when == "between rounds":
            self.pool.signalled = True

    def tick(self, state, *, milestone):
        if self.refining:
            self.pool.signalled = True


@pytest.mark.parametrize("when", ["between rounds", "in the second round"])
def test_an_interrupted_run_resumes(tmp_path, when):
    case, pool = load_dispatch_case(WIDE), Pool()
    with pytest.raises(rs.RiskScucError, match="same command"):
        solve_case(case, Settings(model="deterministic", gap=0), tmp_path, pool, Stopper(pool, when))
    pool.close()
    assert rs.solve(case, tmp_path, model="deterministic", gap=0).objective == pytest.approx(1595, abs=1e-6)


def test_another_case_is_turned_away_and_nothing_is_lost(tmp_path):
    rs.solve(load_dispatch_case(WIDE), tmp_path / "run", model="deterministic")
    before = {path: path.read_bytes() for path in (tmp_path / "run").glob("*.*")}
    other = samples.write(tmp_path / "net.m", WIDE.read_text().replace("0.1 12", "0.2 12"))
    with pytest.raises(rs.InputError, match="holds another run"):
        rs.solve(load_dispatch_case(other), tmp_path / "run", model="deterministic")
    assert before == {path: path.read_bytes() for path in (tmp_path / "run").glob("*.*")}


@pytest.mark.parametrize("stage", ["mid-run", "finished"])
def test_a_run_of_the_first_release_is_kept_and_solved_anew_on_tangents(tmp_path, stage):
    """The checkpoints are those of `riskscuc dispatch` on the wide-range file."""
    shutil.copy(RELEASED / f"checkpoint-{stage}.h5", tmp_path / "checkpoint.h5")
    output = riskscuc("dispatch", WIDE, "--out", tmp_path).stdout
    assert "fixed chords" in output and summary(tmp_path)["objective"] == pytest.approx(1595, abs=0.01)
    assert read_state(tmp_path / "earlier" / "checkpoint.h5").legs == 1
    assert "already finished" in riskscuc("dispatch", WIDE, "--out", tmp_path).stdout
