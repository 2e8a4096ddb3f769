"""The adaptive adversary and the closing audit."""

from dataclasses import replace
from itertools import product
from operator import attrgetter

import numpy as np
import pytest

from riskscuc_hpc import InputError, load_case, solve
from riskscuc_hpc.algorithm import audit, pricing
from riskscuc_hpc.report.overview import closing_table
from riskscuc_hpc.uncertainty import climb
from riskscuc_hpc.uncertainty.audit import BATCHES, audit_points
from tests.oracle.build import case, farm, line, unit
from tests.oracle.random_cases import random_case
from tests.oracle.realtime import exposure
from tests.oracle.solving import grid_of, workspace
from tests.running import riskscuc, summary
from tests.storage.folders import Listener, solve_in

# The farms move against each other, and the second twice as far. At the set's corners and centre 20 MW or more blow;
# where the second has just failed, 15 MW do.
SEESAW = [[0, 40], [20, 0], [0, 40], [20, 0]]
SHORTAGE = 20 * 20_000


def calm_inside(**risk):
    units, farms = [unit(103, 10), unit(50, 30, no_load=50)], [farm([10], capacity=100)] * 2
    return case([100], units, farms=farms, past=([80, 80, 120, 120], SEESAW), rw=0.5, **risk)


def calm_in_a_pocket(**risk):
    """The same behind a line. A larger farm elsewhere puts the least total wind at a corner."""
    units = [unit(900, 10), unit(50, 30, 1, no_load=50)]
    farms = [farm([10], 1, capacity=100)] * 2 + [farm([200], capacity=400)]
    past = ([[300, 80], [300, 80], [300, 120], [300, 120]], [[*pair, 2 * pair[1]] for pair in SEESAW])
    return case([[300, 100]], units, [line(0, 1, 103)], farms, past=past, rw=1.2, **risk)


@pytest.mark.parametrize(("build", "cheapest"), [(calm_inside, 800), (calm_in_a_pocket, 1_800)])
def test_a_shortage_inside_the_box_is_hedged(build, cheapest):
    result = solve(build(), gap=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(cheapest + 50 + 20 * 30))
    assert result.summary["deterministic"]["exposure"] == pytest.approx(SHORTAGE)
    assert result.summary["audit"] == {
        "points": 2_000,
        "planned_points": 2_000,
        "largest_exposure": pytest.approx(20 * 30),
    }
    assert solve(build(), model="deterministic").exposure == pytest.approx(SHORTAGE)


def test_the_corners_keep_their_points_and_the_audit_warns():
    result = solve(calm_inside(grid="corners"), gap=0)
    assert (result.objective, result.summary["grid_points"]) == (pytest.approx(800 + 20 * 10), 5)
    assert result.summary["audit"]["largest_exposure"] == pytest.approx(SHORTAGE)
    assert "Warning: the audit of 2,000 further points found an exposure of 400,000" in closing_table(result)


def test_the_climb_finds_a_near_miss():
    adversary, on = workspace(calm_in_a_pocket()).adversary, np.array([[True, False]])
    assert adversary.exposure(on).value == pytest.approx(20 * 10)
    assert adversary.at(on, climb(adversary, on)) == pytest.approx(np.array([[SHORTAGE]]))


def test_a_point_from_the_audit_reopens_the_run(monkeypatch):
    for module in (pricing, audit):
        monkeypatch.setattr(module, "climb", lambda adversary, on: adversary.points[:0])
    listener = Listener()
    result = solve_in(None, calm_in_a_pocket(), listener)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1_800 + 50 + 20 * 30))
    assert any("joins the grid" in line for line in listener.lines)


@pytest.mark.parametrize("moment", ["points", "audit.batches"])
def test_the_grid_and_the_audit_carry_over_a_stop(tmp_path, moment):
    system = calm_in_a_pocket()
    first = len(workspace(system).points) if moment == "points" else 5
    assert (
        solve_in(tmp_path, system, Listener(lambda state: len(attrgetter(moment)(state)) > first)).status
        == "interrupted"
    )
    result = solve_in(tmp_path, system)
    assert (result.objective, result.summary["audit"]["points"]) == (pytest.approx(1_800 + 50 + 20 * 30), 2_000)
    assert result.summary["deterministic"]["exposure"] == pytest.approx(SHORTAGE)


@pytest.mark.parametrize("risk", [{}, {"joint": True}, {"sum_bound_d": 0.1, "sum_bound_w": 0.05}], ids=str)
def test_every_point_tried_is_in_the_set(risk):
    system = random_case(6, grid="adaptive", rw=0.3, modes=3, **risk)
    uncertainty = workspace(system).uncertainty
    audited = np.vstack([audit_points(system, uncertainty, batch) for batch in range(BATCHES)])
    assert len(np.unique(audited, axis=0)) >= 1_990
    for points, group in product([audited, solve(system).points], uncertainty.groups):
        assert abs(points[:, group.positions]).max() <= group.bound + 1e-9
        assert abs(points[:, group.positions].sum(axis=1)).max() <= group.sum_bound + 1e-7


def test_the_audit_is_the_same_on_any_ranks(five_bus, tmp_path):
    for ranks in (1, 3):
        riskscuc(five_bus, "--gap", 0, "--grid", "corners", "--out", tmp_path / str(ranks), ranks=ranks)
    one, three = (summary(tmp_path / name)["audit"] for name in "13")
    assert one == pytest.approx(three) and one["points"] == 2_000


def test_stressors_of_each_period_can_outrun_a_ramp():
    units = [unit(200, 10, ramp=60), unit(50, 30, no_load=50)]
    shared = case([100], units, past=([80, 120], []), step_minutes=30)
    assert solve(shared, gap=0).objective == pytest.approx(1_000 + 20 * 10)
    result = solve(replace(shared, risk=replace(shared.risk, stressors="per-period")), gap=0)
    assert result.commitment.all() and result.summary["deterministic"]["exposure"] == pytest.approx(SHORTAGE / 2)
    assert np.shape(result.summary["worst_stressors"]) == (2, 1)


@pytest.mark.parametrize(("seed", "hours", "minutes"), [(5, (1, 2), 60), (6, (0, 2), 60), (7, (1,), 20)])
def test_per_period_exposure_agrees_with_the_reference(seed, hours, minutes, tmp_path):
    risk = {"critical_hours": hours, "step_minutes": minutes, "modes": 1, "grid": "adaptive"}
    system = random_case(seed, units=3, stressors="per-period", **risk)
    result = solve(system, tmp_path)
    assert result.exposure == pytest.approx(exposure(system, result.commitment, grid_of(system, result.points)))
    assert result.objective >= solve(random_case(seed, units=3, **risk)).lower_bound - 1e-6
    assert (tmp_path / "report.html").exists()


def test_per_period_stressors_need_the_adaptive_grid(five_bus):
    with pytest.raises(InputError, match="need --grid adaptive"):
        solve(load_case(five_bus, stressors="per-period", grid="corners"))
