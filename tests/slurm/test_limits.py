"""What the scripts ask Slurm for, and when they stop asking."""

import pytest

from tests.parallel.watching import wait_for
from tests.slurm.jobs import ENDLESS, log_of, with_python_prelude

pytestmark = pytest.mark.slurm
# The end of the attempt lies within the margin that the program keeps, so it stops as soon as it has read the case.
TOO_SHORT_BUT_THE_SECOND = '[ "$SLURM_RESTART_COUNT" = 1 ] || export SLURM_JOB_END_TIME=$(($(date +%s) + 14))'


@pytest.mark.parametrize(
    ("script", "options", "left_over"),
    [
        ("solve.sbatch", ["--mem=32G"], "SLURM_MEM_PER_CPU"),
        ("sweep.sbatch", ["--mem-per-cpu=1G", "--array=0"], "SLURM_MEM_PER_NODE"),
        ("sweep.sbatch", ["--mem=32G", "--array=0"], "SLURM_MEM_PER_CPU"),
        ("backtest.sbatch", ["--mem=32G"], "SLURM_MEM_PER_CPU"),
        ("scaling.sbatch", ["--mem=32G"], "SLURM_MEM_PER_CPU"),
    ],
)
def test_memory_may_be_asked_for_either_way_and_an_idle_leg_can_be_the_last(
    slurm, script, options, left_over, tmp_path
):
    where = with_python_prelude(slurm, tmp_path, "exit 75")
    where["environment"] |= {"RISKSCUC_IDLE_LEGS": "1", left_over: "500"}
    facts = slurm.wait_for_end(slurm.submit(["--ntasks=2", "--output=log", *options], script, **where))
    assert (facts["JobState"], facts["ExitCode"], facts["Restarts"]) == ("FAILED", "1:0", "0")
    assert "Not requeueing" in (tmp_path / "log").read_text()


def test_tasks_a_node_that_the_number_of_tasks_overrides_get_a_note(slurm, tmp_path):
    options = ["--partition=both", "--nodes=2", "--ntasks-per-node=4", "--ntasks=2"]
    job = slurm.submit(options, "solve.sbatch", **with_python_prelude(slurm, tmp_path, "exit 0"))
    assert slurm.wait_for_end(job)["JobState"] == "COMPLETED"
    assert "does not raise --ntasks, which is 2" in log_of(tmp_path, job)


def test_a_job_is_not_requeued_after_three_legs_in_a_row_without_progress(slurm, tmp_path):
    where = with_python_prelude(slurm, tmp_path, TOO_SHORT_BUT_THE_SECOND)
    job = slurm.submit(["--ntasks=1"], "solve.sbatch", *ENDLESS, "--out", "run", **where)
    slurm.restart_when_requeued(job)
    wait_for(lambda: not list(tmp_path.glob(".riskscuc-idle*")), lambda: log_of(tmp_path, job))
    slurm.call("scancel", "--signal=USR1", job)
    restarts = 2
    while slurm.restart_unless_ended(job, restarts):
        restarts += 1
        assert restarts < 9, log_of(tmp_path, job)
    facts = slurm.facts(job)
    assert facts["JobState"] == "FAILED" and int(facts["Restarts"]) >= 4, log_of(tmp_path, job)
    assert "3 attempts in a row made no progress" in log_of(tmp_path, job)
    assert (tmp_path / "run" / "checkpoint.h5").exists() and not list(tmp_path.glob(".riskscuc-idle*"))
