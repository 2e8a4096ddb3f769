"""Jobs side by side on groups of ranks, under the real mpirun."""

import json
import os
import sys
import time
from pathlib import Path

import pytest

from riskscuc_hpc.cli import report_error
from riskscuc_hpc.errors import Interrupted
from riskscuc_hpc.parallel import Shared
from riskscuc_hpc.parallel.groups import Groups
from riskscuc_hpc.parallel.launch import launch
from tests.parallel.programs import digest, noise
from tests.running import MPICH, OPEN_MPI_4, OPEN_MPI_5, launcher, messages, run

LIBRARIES = [MPICH, *(pytest.param(mpi, marks=pytest.mark.slow) for mpi in (OPEN_MPI_5, OPEN_MPI_4))]


def meet(folder, name, count):
    """Ends only once that many processes are here at the same time."""
    (Path(folder) / f"{name}-{os.getpid()}").touch()
    while len(list(Path(folder).glob(f"{name}-*"))) < count:
        time.sleep(0.01)
    return os.getpid()


def meet_in_group(shared, link, count):
    folder, payload = shared
    return meet(folder, "group", count), digest(payload)


def grow(folder, pool, tell, is_last):
    """All jobs begin at once, a rank each. The last waits for the other ranks to join it, and gives each a task."""
    leader = meet(folder, "leader", 3)
    while is_last and pool.size < 3:
        pool.poll()
    return leader, pool.map(meet_in_group, Shared((folder, noise(1, 3))), [3] * 3) if is_last else []


def flood(shared, link, _):
    while not link.cancelled:
        link.tell(noise(2, 1))
        time.sleep(0.005)


def divide(shared, link, by):
    return 1 / by


def fail_or_wait(folder, pool, tell, fails):
    """Each job has a worker, and large mail is still in flight when the job that fails ends the program."""
    meet(folder, "leader", 2)
    if fails:
        pool.submit(divide, Shared(None), 0, on_result=print)
    else:
        pool.submit(flood, Shared(None), None, on_result=print)
    while not pool.stop_requested:
        pool.poll()
    (Path(folder) / "saved").touch()
    raise Interrupted("stopped")


def program(pool):
    name, folder = sys.argv[1:]
    groups, results = Groups(pool, folder), []
    for flag in (False, False, True)[name != "grow" :]:
        groups.submit(globals()[name], flag, alone=None, on_result=results.append, on_note=print)
    groups.run()
    print(json.dumps(results))
    return 0


@pytest.mark.parametrize("mpi", LIBRARIES)
def test_every_rank_leads_a_job_and_those_that_finish_join_the_last(tmp_path, mpi):
    results = json.loads(run([*launcher(3, mpi), "-m", __name__, "grow", tmp_path]).stdout)
    leaders = {leader for leader, _ in results}
    assert len(leaders) == 3 and sorted(results[-1][1]) == [[pid, digest(noise(1, 3))] for pid in sorted(leaders)]


@pytest.mark.parametrize("mpi", LIBRARIES)
def test_a_failure_in_one_group_names_its_rank_after_the_others_have_saved(tmp_path, mpi):
    said = run([*launcher(4, mpi), "-m", __name__, "fail_or_wait", tmp_path], status=1).stderr
    (message,) = messages(said)
    assert "failed: ZeroDivisionError" in message and "(in divide" in message and (tmp_path / "saved").exists()


if __name__ == "__main__":
    launch(program, report_error)
