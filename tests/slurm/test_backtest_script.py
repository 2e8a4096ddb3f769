import pytest

from riskscuc_hpc.storage.checkpoint import read_state
from tests.parallel.meddled import entries
from tests.parallel.watching import wait_for
from tests.running import summary
from tests.slurm.jobs import AWKWARD, log_of, with_first_attempt_held
from tests.slurm.test_solve_script import preempt
from tests.study.reading import contents
from tests.study.week import write_week

pytestmark = pytest.mark.slurm


def test_a_preempted_backtest_saves_every_solve_keeps_its_days_and_finishes(slurm, tmp_path):
    days, out = ("--days", "2020-06-06..2020-06-07", "--block-days", "1"), tmp_path / AWKWARD
    words = (write_week(tmp_path).name, *days, "--policies", "deterministic,risk-aware", "--gap", "0")
    where = with_first_attempt_held(slurm, tmp_path, how="hold_every_solve")
    job = slurm.submit(["--ntasks=2"], "backtest.sbatch", *words, "--out", AWKWARD, **where)
    wait_for(lambda: len(entries(tmp_path / "journal")) == 2, lambda: log_of(tmp_path, job))  # a solve on each rank
    finished = contents(out, "**/outcome.h5")
    preempt(slurm, tmp_path)
    wait_for(lambda: "finished days are kept" in log_of(tmp_path, job), lambda: log_of(tmp_path, job))
    held = sorted(out.glob("warm-up/days/*/risk-aware"))
    assert [read_state(run / "checkpoint.h5").status for run in held] == ["interrupted"] * 2
    slurm.restart_when_requeued(job)
    facts = slurm.wait_for_end(job)
    assert (facts["JobState"], facts["Restarts"]) == ("COMPLETED", "1"), log_of(tmp_path, job)
    assert finished and finished.items() <= contents(out, "**/outcome.h5").items()
    assert summary(out)["complete"] and [summary(run)["resumed"] for run in held] == [True, True]
