import json

import pytest

from tests.running import ROOT
from tests.slurm.jobs import AWKWARD, log_of, with_python_prelude

pytestmark = pytest.mark.slurm
STOP_ONCE = """
printf '%s\\n' "$OMP_NUM_THREADS" "$@"
[ -n "$SLURM_RESTART_COUNT" ] && exit 0 || exit 75
"""


def test_the_benchmark_gets_doubling_rank_counts_and_is_requeued_when_interrupted(slurm, tmp_path):
    where = with_python_prelude(slurm, tmp_path, STOP_ONCE)
    job = slurm.submit(["--ntasks=3"], "scaling.sbatch", "my case", "--out", AWKWARD, **where)
    slurm.restart_when_requeued(job)
    assert slurm.wait_for_end(job)["JobState"] == "COMPLETED"
    words = ["1", "-m", "benchmarks.scaling", "my case", "--out", AWKWARD, "--ranks", "1,2,3", "--launcher"]
    assert log_of(tmp_path, job).count("\n".join([*words, "srun --mpi=pmi2"])) == 2


@pytest.mark.slow
def test_the_benchmark_runs(slurm, five_bus, tmp_path):
    options, out = ["--ntasks=2", f"--output={tmp_path}/slurm-%j.out"], tmp_path / AWKWARD
    job = slurm.submit(options, "scaling.sbatch", five_bus, "--out", out, "--samples", 4, cwd=ROOT)
    assert slurm.wait_for_end(job)["JobState"] == "COMPLETED", log_of(tmp_path, job)
    assert '"ranks": 2' in json.dumps(json.loads((out / "scaling.json").read_text()))
