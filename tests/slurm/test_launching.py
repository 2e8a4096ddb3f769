"""The ways in which people start the program under Slurm, on one node and on two."""

import os
import pty
import re
import shlex
import subprocess
from contextlib import suppress

import pytest

from tests.running import MPICH, OPEN_MPI_4, OPEN_MPI_5, messages, python_of, summary
from tests.slurm.jobs import ENDLESS, log_of, skip_without_pmix, wait_for_log, with_mpi, with_python_prelude

pytestmark = pytest.mark.slurm
PROGRAMS = ("-m", "tests.parallel.programs")
SIZE = shlex.join(["python", *PROGRAMS, "size"])
TWO_NODES = ["--partition=both", "--nodes=2"]


def srun(slurm, *words):
    done = subprocess.run(
        slurm.inside("srun", "--quiet", *words), env=slurm.environment, stdin=subprocess.DEVNULL,
        capture_output=True, text=True, timeout=120,
    )  # fmt: skip
    return done.returncode, done.stdout + done.stderr


def on_a_terminal(slurm, *words):
    screen, terminal = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    program = subprocess.Popen(["timeout", "120", *slurm.inside(*words)], env=slurm.environment, **streams)
    os.close(terminal)
    shown = b""
    with suppress(OSError), open(screen, "rb", buffering=0) as file:
        while chunk := file.read(4096):
            shown += chunk
    assert program.wait() == 0, shown
    return shown.decode()


@pytest.mark.parametrize(("mpi", "plugin"), [(MPICH, "pmi2"), (OPEN_MPI_5, "pmix"), (OPEN_MPI_4, "pmix")])
def test_large_messages_cross_between_nodes(slurm, mpi, plugin):
    if plugin == "pmix":
        skip_without_pmix(slurm)
    status, output = srun(slurm, *TWO_NODES, "--ntasks=3", f"--mpi={plugin}", python_of(mpi), *PROGRAMS, "hosts")
    assert (status, output) == (0, "hosts node1 node1 node2\nwhole on ranks [0, 1, 2]\n")


@pytest.mark.parametrize("mpi", [MPICH, OPEN_MPI_5])
def test_a_job_on_two_nodes_is_stopped_and_finishes_in_its_next_leg(slurm, mpi, tmp_path):
    if mpi != MPICH:
        skip_without_pmix(slurm)
    prelude = '[ -z "$SLURM_RESTART_COUNT" ] || set -- "$@" --time-limit 0'
    where = with_python_prelude(slurm, tmp_path, prelude, mpi)
    job = slurm.submit([*TWO_NODES, "--ntasks=2", "--mem=32G"], "solve.sbatch", *ENDLESS, "--out", "run", **where)
    wait_for_log(tmp_path, job, " best ")
    assert sorted(task.environ()["SLURMD_NODENAME"] for task in slurm.tasks(job)) == ["node1", "node2"]
    slurm.call("scancel", "--signal=USR1", job)
    slurm.restart_when_requeued(job)
    assert summary(tmp_path / "run")["status"] == "interrupted"
    assert slurm.wait_for_end(job)["JobState"] == "COMPLETED", log_of(tmp_path, job)
    final = summary(tmp_path / "run")
    assert (final["status"], final["resumed"], final["ranks"]) == ("time_limit", True, 2)
    assert not list(tmp_path.glob(".riskscuc-idle*"))


@pytest.mark.parametrize(
    ("mpi", "plugin", "fix"), [(MPICH, "none", "pmi2"), (MPICH, "pmix", "pmi2"), (OPEN_MPI_5, "pmi2", "pmix")]
)
def test_the_wrong_plugin_gets_one_message_with_the_fix(slurm, mpi, plugin, fix):
    if plugin == "pmix":
        skip_without_pmix(slurm)
    status, output = srun(slurm, "--ntasks=3", f"--mpi={plugin}", python_of(mpi), *PROGRAMS, "size")
    (line,) = messages(output)
    assert status == 2 and f"srun --mpi={fix}" in line and "size" not in output


def test_a_library_that_aborts_under_the_wrong_plugin_is_followed_by_the_fix(slurm):
    status, output = srun(slurm, "--ntasks=2", "--mpi=pmi2", python_of(OPEN_MPI_4), *PROGRAMS, "size")
    (line,) = messages(output)
    assert status != 0 and "srun --mpi=pmix" in line


@pytest.mark.parametrize("plugin", ["pmi2", "pmix"])
def test_in_an_interactive_shell_the_program_is_alone_unless_it_is_launched(slurm, plugin, tmp_path):
    if plugin == "pmix":
        skip_without_pmix(slurm)
    typed = f"""
    {SIZE}
    [ "$SLURM_PROCID" = 0 ] || exit 0
    mpirun -launcher fork -n 3 {SIZE}
    srun --overlap --mpi=pmi2 --ntasks=2 {SIZE}
    sbatch --ntasks=1 --output={tmp_path}/log --wrap='exec {SIZE}'
    """
    shown = on_a_terminal(slurm, "srun", "--pty", f"--mpi={plugin}", "--ntasks=2", "bash", "-ec", typed)
    assert re.findall(r"size (\d)", shown) == ["1", "3", "2"]
    slurm.wait_for_end(re.search(r"batch job (\d+)", shown)[1])
    assert (tmp_path / "log").read_text() == "size 1\n"


def test_the_tasks_of_a_terminal_step_that_all_run_the_program_are_one_job(slurm):
    assert "size 2" in on_a_terminal(slurm, "srun", "--pty", "--mpi=pmi2", "--ntasks=2", *SIZE.split())


def test_unbuffered_srun_gets_lines_and_no_control_codes(slurm, five_bus, tmp_path):
    status, output = srun(slurm, "--unbuffered", "python", "-m", "riskscuc_hpc", five_bus, "--out", tmp_path)
    assert status == 0 and " bound " in output and "\x1b" not in output


@pytest.mark.parametrize("mpi", [MPICH, OPEN_MPI_5])
def test_mpirun_inside_an_allocation_is_one_job(slurm, mpi, tmp_path):
    words = ("sbatch", "--parsable", *TWO_NODES, "--ntasks=2", f"--wrap=mpirun -n 2 python {' '.join(PROGRAMS)} hosts")
    job = slurm.call(*words, cwd=tmp_path, environment=with_mpi(slurm, mpi)).strip()
    assert slurm.wait_for_end(job)["JobState"] == "COMPLETED", log_of(tmp_path, job)
    assert "hosts node1 node2" in log_of(tmp_path, job)
