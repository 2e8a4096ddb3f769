from contextlib import suppress

import psutil
import pytest

from riskscuc_hpc.storage.checkpoint import read_state
from tests.running import summary
from tests.slurm.cluster import CPUS
from tests.slurm.jobs import (
    AWKWARD,
    ENDLESS,
    SLOW_WAY,
    log_of,
    wait_for_log,
    wait_until_held,
    with_first_attempt_held,
    with_python_prelude,
)

pytestmark = pytest.mark.slurm


def preempt(slurm, folder):
    slurm.call("sbatch", "--partition=urgent", f"--ntasks={CPUS}", "--wrap=true", cwd=folder)


def test_a_preempted_job_is_requeued_resumes_and_finishes(slurm, tmp_path):
    home = tmp_path / "my 'study'"
    home.mkdir()
    where = with_first_attempt_held(slurm, home)
    job = slurm.submit(["--ntasks=2"], "solve.sbatch", *SLOW_WAY, "--out", AWKWARD, **where)
    wait_until_held(home, job)
    preempt(slurm, home)
    wait_for_log(home, job, "the best schedule so far is written")
    stopped = summary(home / AWKWARD)
    slurm.restart_when_requeued(job)
    facts = slurm.wait_for_end(job)
    assert (facts["JobState"], facts["Restarts"]) == ("COMPLETED", "1"), log_of(home, job)
    final = summary(home / AWKWARD)
    assert stopped["status"] == "interrupted"
    assert (final["status"], final["resumed"], final["ranks"]) == ("optimal", True, 2)
    assert final["objective"] <= stopped["objective"] and final["lower_bound"] >= stopped["lower_bound"]
    assert log_of(home, job).count("model on 2 ranks") == 2


def test_a_job_preempted_without_grace_resumes_and_stays_cancelled_once_cancelled(slurm, tmp_path):
    job = slurm.submit(["--ntasks=2", "--partition=abrupt"], "solve.sbatch", *ENDLESS, "--out", "run", cwd=tmp_path)
    wait_for_log(tmp_path, job, " best ")
    preempt(slurm, tmp_path)
    slurm.restart_when_requeued(job)
    wait_for_log(tmp_path, job, "Resuming")
    slurm.call("scancel", job)
    facts = slurm.wait_for_state(job, "CANCELLED", "PENDING")
    assert (facts["JobState"], facts["Restarts"]) == ("CANCELLED", "1")
    state = read_state(tmp_path / "run" / "checkpoint.h5")
    assert (state.status, state.legs) == ("interrupted", 2), log_of(tmp_path, job)
    assert "Requeueing" not in log_of(tmp_path, job)


def test_a_job_killed_outright_starts_again_on_the_same_node(slurm, tmp_path):
    job = slurm.submit(["--ntasks=2"], "solve.sbatch", *ENDLESS, "--out", "run", cwd=tmp_path)
    wait_for_log(tmp_path, job, " best ")
    ranks = slurm.tasks(job)
    for rank in ranks:
        rank.suspend()  # so that none can act on the SIGTERM of the requeue
    slurm.call("scontrol", "requeue", job)
    for rank in ranks:
        with suppress(psutil.NoSuchProcess):
            rank.kill()
    slurm.restart_when_requeued(job)
    wait_for_log(tmp_path, job, "model on 2 ranks", times=2)
    assert slurm.facts(job)["JobState"] == "RUNNING", log_of(tmp_path, job)


@pytest.mark.parametrize(
    ("options", "idle_s"),
    [(["--time=1", "--signal=CONT@1"], 33), pytest.param(["--time=2"], 25, marks=pytest.mark.slow)],
    ids=["by its own clock", "as shipped"],
)
def test_a_job_stops_before_its_wall_time_and_is_requeued(slurm, tmp_path, options, idle_s):
    # Most of the first attempt is slept through, to spare the processor.
    where = with_python_prelude(slurm, tmp_path, f'[ -n "$SLURM_RESTART_COUNT" ] || sleep {idle_s}')
    job = slurm.submit(["--ntasks=1", *options], "solve.sbatch", *ENDLESS, "--out", "run", **where)
    wait_for_log(tmp_path, job, "Requeueing")
    slurm.restart_when_requeued(job)
    wait_for_log(tmp_path, job, "model on 1 rank", times=2)
    assert "riskscuc: " in log_of(tmp_path, job) and "TIME LIMIT" not in log_of(tmp_path, job)


def test_bad_input_fails_the_job_with_one_message_and_no_requeue(slurm, tmp_path):
    job = slurm.submit(["--ntasks=2"], "solve.sbatch", "no such case", cwd=tmp_path)
    facts = slurm.wait_for_end(job)
    assert (facts["JobState"], facts["ExitCode"], facts["Restarts"]) == ("FAILED", "2:0", "0")
    assert log_of(tmp_path, job).count("riskscuc: ") == 1


def test_a_killed_worker_fails_the_job(slurm, tmp_path):
    job = slurm.submit(["--ntasks=2"], "solve.sbatch", *ENDLESS, "--out", "run", cwd=tmp_path)
    wait_for_log(tmp_path, job, " best ")
    (worker,) = [task for task in slurm.tasks(job) if task.environ()["SLURM_PROCID"] == "1"]
    worker.kill()
    facts = slurm.wait_for_end(job)
    assert (facts["JobState"], facts["Restarts"]) == ("FAILED", "0")
