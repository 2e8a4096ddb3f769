import json
from types import SimpleNamespace

import numpy as np
import pytest

from riskscuc_hpc import InputError
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.algorithm.workspace import Workspace
from riskscuc_hpc.study import exact
from riskscuc_hpc.study.exact import exact_exposures
from tests.oracle.random_cases import random_case
from tests.running import riskscuc
from tests.study.primal_dual import worst_exposure


def with_all_units_on(case, pool):
    work, on = Workspace.prepare(case, Settings()), np.ones((case.hours, len(case.thermal.names)), bool)
    candidate = SimpleNamespace(schedule=SimpleNamespace(on=on), exposure=work.adversary.exposure(on))
    return work, on, exact_exposures(work, [candidate], pool)[0]


@pytest.mark.parametrize(("seed", "grid_misses"), [(3, False), (12, False), (6, True), (19, True)])
def test_it_agrees_with_the_primal_dual_program(seed, grid_misses, pool):
    case = random_case(seed)
    _, on, found = with_all_units_on(case, pool)
    assert found["exact"]
    assert found["exposure"] == pytest.approx(worst_exposure(case, on), rel=1e-5)
    assert found["missed"] > 50 if grid_misses else found["missed"] == 0


@pytest.mark.parametrize(
    "options",
    [
        {"features": ("piecewise", "profiled", "soft_lines", "dc_lines", "islands"), "rw": 0.3},
        {"settlement": "zonal", "rd": 0.02},
        {"joint": True, "modes": 3},
        {"sum_bound_d": 0.1, "sum_bound_w": 0.0},
        {"critical_hours": (1, 2), "step_minutes": 30, "modes": 1},
        {"rw": 0.0},
    ],
    ids=str,
)
def test_neither_the_grid_nor_any_sample_is_above_it(options, pool):
    case = random_case(9, **options)
    work, on, found = with_all_units_on(case, pool)
    assert found["exact"]
    assert found["exposure"] >= found["grid_exposure"] * (1 - 1e-9) > 0
    dcopf, random = work.adversary.dcopf, np.random.default_rng(0)
    dcopf.commit(dcopf.window.reach(on))

    def exposure(stressors):
        by_period = np.array(stressors)[np.searchsorted(case.critical_hours, dcopf.hours)]
        return dcopf.clear(work.uncertainty.scenario(case, dcopf.hours, by_period)).exposure.sum()

    assert exposure(found["stressors"]) == pytest.approx(found["exposure"], rel=1e-6)
    samples = [exposure(work.uncertainty.uniform(random, len(case.critical_hours))) for _ in range(100)]
    assert max(samples) <= found["exposure"] * (1 + 1e-9)


def test_a_search_that_is_cut_short_is_not_called_exact(monkeypatch, pool):
    monkeypatch.setattr(exact, "MOST_DCOPFS", 2)
    assert not with_all_units_on(random_case(6), pool)[2]["exact"]


def test_too_many_stressors_are_refused(pool):
    with pytest.raises(InputError, match="too large for the exact adversary: it has 8 stressors"):
        with_all_units_on(random_case(0, critical_hours=(1, 2)), pool)


def test_the_command_checks_both_schedules_of_a_run(run, run_folder):
    assert riskscuc("exact", run_folder).stdout.count(" exact\n") == 2
    found = json.loads((run_folder / "exact.json").read_text())["schedules"]
    for model, candidate in (("risk-aware", run.best), ("deterministic", run.deterministic)):
        assert found[model]["grid_exposure"] == candidate.exposure.value
        assert found[model]["exposure"] == pytest.approx(worst_exposure(run.case, candidate.schedule.on), rel=1e-5)
