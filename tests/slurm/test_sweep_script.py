import shutil

import pytest

from tests.parallel.meddled import entries
from tests.parallel.watching import wait_for
from tests.running import summary
from tests.slurm.jobs import AWKWARD, log_of, wait_until_held, with_first_attempt_held
from tests.slurm.test_solve_script import preempt
from tests.storage.folders import OPTIMUM

pytestmark = pytest.mark.slurm


def test_an_array_solves_every_point_and_requeues_only_the_task_that_was_stopped(slurm, five_bus, tmp_path):
    shutil.copytree(five_bus, tmp_path / "case")
    (tmp_path / "my job.toml").write_text('version = 1\ncase = "case"\ngap = 0.0\nrho = [0.5, 1.0]\n')
    where = with_first_attempt_held(slurm, tmp_path, array_task="1")
    array = slurm.submit(["--array=0-1", "--ntasks=2"], "sweep.sbatch", "my job.toml", "--out", AWKWARD, **where)
    first, last = f"{array}_0", f"{array}_1"
    wait_until_held(tmp_path, last)
    assert slurm.facts(last)["JobId"] == array  # the number that would also name the whole array
    slurm.call("scancel", "--signal=USR1", last)
    slurm.restart_when_requeued(last)
    for task, restarts in ((first, "0"), (last, "1")):
        facts = slurm.wait_for_end(task)
        assert (facts["JobState"], facts["Restarts"]) == ("COMPLETED", restarts), log_of(tmp_path, task)
    points = [summary(folder) for folder in sorted((tmp_path / AWKWARD / "points").iterdir())]
    seen = [(point["status"], point["settings"]["rho"], point["ranks"], point["resumed"]) for point in points]
    assert seen == [("optimal", 0.5, 2, False), ("optimal", 1.0, 2, True)]
    assert points[1]["objective"] == pytest.approx(OPTIMUM, abs=0.01)
    assert (tmp_path / AWKWARD / "report.html").exists()


@pytest.mark.slow
def test_without_an_array_the_points_run_side_by_side_and_survive_preemption(slurm, five_bus, tmp_path):
    (tmp_path / "job.toml").write_text("gap = 0.0\nrho = [0.5, 1.0]\n")
    where = with_first_attempt_held(slurm, tmp_path)
    job = slurm.submit(["--ntasks=2"], "sweep.sbatch", "job.toml", "--case", five_bus, "--out", "run", **where)
    wait_for(lambda: len(entries(tmp_path / "journal")) == 2, lambda: log_of(tmp_path, job))  # a point on each rank
    preempt(slurm, tmp_path)
    slurm.restart_when_requeued(job)
    facts = slurm.wait_for_end(job)
    assert (facts["JobState"], facts["Restarts"]) == ("COMPLETED", "1"), log_of(tmp_path, job)
    points = [summary(folder) for folder in sorted((tmp_path / "run" / "points").iterdir())]
    assert [(point["status"], point["resumed"]) for point in points] == [("optimal", True)] * 2
    assert "2 of 2 points done" in log_of(tmp_path, job)
