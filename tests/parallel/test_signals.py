import os
import time
from contextlib import suppress
from signal import SIGINT, SIGTERM, SIGUSR1

import psutil
import pytest

from riskscuc_hpc import read_result
from riskscuc_hpc.storage.checkpoint import read_state
from riskscuc_hpc.validation import violations
from tests.built_in import SMALL
from tests.parallel.meddled import entries, meddled
from tests.parallel.watching import background
from tests.running import launcher, riskscuc, run, summary
from tests.slurm.jobs import ENDLESS

SIGNALS = pytest.mark.parametrize("number", [SIGTERM, SIGUSR1, SIGINT], ids=lambda number: number.name)


def send(job, number, target, times=1):
    ranks = job.ranks()
    chosen = {"rank 0": ranks[:1], "worker": ranks[-1:], "all": ranks, "mpirun": [job.process], "group": []}[target]
    for _ in range(times):
        for process in chosen:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)
        if target == "group":  # as a terminal sends Ctrl-C
            os.killpg(job.process.pid, number)
        time.sleep(0.02)


@SIGNALS
@pytest.mark.parametrize(
    ("ranks", "target", "times"),
    [(1, "all", 20), (2, "rank 0", 1), (2, "worker", 1), (3, "all", 20), (2, "mpirun", 1), (2, "group", 1)],
)
def test_a_signal_anywhere_lets_rank_0_save_and_exit_with_75(number, ranks, target, times, tmp_path):
    with background([*launcher(ranks), "-m", "tests.parallel.programs", "busy"], tmp_path / "log") as job:
        job.wait_until(lambda: "ready" in job.output())
        send(job, number, target, times)
        assert job.status() == 75, job.output()
        assert "saved" in job.output() and "Traceback" not in job.output()


def test_waits_end_even_when_a_signal_makes_them_overrun():
    """Python 3.11's SimpleQueue would wait for ever here."""
    assert run([*launcher(2), "-m", "tests.parallel.programs", "slow_signals"]).stdout == "[1, 1, 1, 1]\n"


def test_a_signal_ends_a_start_up_that_never_looks_at_the_pool(tmp_path):
    with background([*launcher(2), "-m", "tests.parallel.programs", "starting"], tmp_path / "log") as job:
        job.wait_until(lambda: "ready" in job.output())
        send(job, SIGINT, "all")
        assert job.status() == 75
        assert job.output().count("interrupted") == 1


@pytest.mark.parametrize(
    ("how", "solver", "ranks", "number", "target"),
    [
        ("hold_baseline", "highs", 1, SIGINT, "all"),
        ("hold_master", "highs", 2, SIGUSR1, "worker"),
        ("hold_master", "gurobi", 1, SIGTERM, "all"),
    ],
)
def test_a_signal_inside_a_solver_saves_and_writes_the_best_schedule(how, solver, ranks, number, target, tmp_path):
    folder, journal = tmp_path / "run", tmp_path / "journal"
    words = (*SMALL, "--solver", solver, "--gap", 0, "--out", folder)
    with background(meddled(how, journal, *words, ranks=ranks), tmp_path / "log") as job:
        job.wait_until(lambda: entries(journal))
        time.sleep(0.3)  # for rank 0 to read what the solver had sent
        send(job, number, target, times=5)
        assert job.status() == 75, job.output()
    state, result = read_state(folder / "checkpoint.h5"), read_result(folder)
    assert state.status == result.status == summary(folder)["status"] == "interrupted"
    assert ("baseline" in state.finished) == (how == "hold_master")
    assert result.objective == state.objective == pytest.approx(result.day_ahead_cost + result.exposure)
    assert violations(result.case, result.best.schedule) == []


def test_a_signal_while_the_case_is_read_leaves_a_folder_that_resumes(five_bus, tmp_path):
    words = (five_bus, "--out", tmp_path / "run")
    with background([*launcher(1), "-m", "riskscuc_hpc", *words], tmp_path / "log") as job:
        job.wait_until(lambda: any("numpy" in library.path for library in job.process.memory_maps()))
        send(job, SIGTERM, "all")
        assert job.status() == 75
        assert job.output().count("riskscuc: ") == 1 and "Traceback" not in job.output()
    riskscuc(*words)
    assert summary(tmp_path / "run")["status"] == "optimal"


def test_without_what_windows_lacks_a_run_stops_and_resumes(tmp_path):
    words = [*launcher(1), "-m", "tests.parallel.without_posix", *ENDLESS, "--out", str(tmp_path / "run")]
    with background(words, tmp_path / "log") as job:
        job.wait_until(lambda: " best " in job.output())
        send(job, SIGINT, "all")
        assert job.status() == 75, job.output()
    run([*words, "--time-limit", "0"])
    assert summary(tmp_path / "run")["resumed"]
