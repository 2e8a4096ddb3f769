import csv
import shutil

import pytest

from tests.running import ROOT, summary
from tests.slurm.jobs import AWKWARD, log_of, with_python_prelude

pytestmark = pytest.mark.slurm
STOP_ONCE = """
printf '%s\\n' "$OMP_NUM_THREADS" "$@"
[ -n "$SLURM_RESTART_COUNT" ] && exit 0 || exit 75
"""


def test_the_command_gets_doubling_rank_counts_and_is_requeued_when_interrupted(slurm, tmp_path):
    where = with_python_prelude(slurm, tmp_path, STOP_ONCE)
    job = slurm.submit(["--ntasks=3"], "scaling.sbatch", "my case", "--out", AWKWARD, **where)
    slurm.restart_when_requeued(job)
    assert slurm.wait_for_end(job)["JobState"] == "COMPLETED"
    log, words = log_of(tmp_path, job), ["1", "-m", "riskscuc_hpc", "scaling", "--ranks", "1,2,3", "--launcher"]
    assert log.count("\n".join([*words, "srun --mpi=pmi2"])) == 2
    assert log.count("\n".join(["-n {ranks}", "my case", "--out", AWKWARD])) == 2


@pytest.mark.slow
def test_a_solve_is_timed_across_two_nodes_away_from_the_checkout(slurm, five_bus, tmp_path):
    package = shutil.copytree(ROOT / "riskscuc_hpc", tmp_path / "site" / "riskscuc_hpc")
    where, out = {"cwd": tmp_path, "environment": {"PYTHONPATH": str(package.parent)}}, tmp_path / AWKWARD
    slurm.call("python", "-m", "riskscuc_hpc", "example", "slurm", "scripts", **where)
    options, script = ["--partition=both", "--nodes=2", "--ntasks=2"], tmp_path / "scripts" / "scaling.sbatch"
    job = slurm.submit(options, script, five_bus, "--gap", 0.01, "--out", AWKWARD, **where)
    assert slurm.wait_for_end(job)["JobState"] == "COMPLETED", log_of(tmp_path, job)
    with open(out / "tables" / "scaling.csv") as file:
        assert [(row["Ranks"], row["Timing"]) for row in csv.DictReader(file)] == [("1", "measured"), ("2", "measured")]
    found = summary(out / "runs" / "2-ranks")
    assert (found["ranks"], found["settings"]["gap"]) == (2, 0.01) and (out / "report.html").exists()
    assert not list(tmp_path.glob(".riskscuc-idle*"))
