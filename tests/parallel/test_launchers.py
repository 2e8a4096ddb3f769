"""Launchers and libraries that do not belong together, or are not there. tests/slurm has the same under srun."""

import sys

import pytest

from tests.running import (
    ENVIRONMENT,
    MPICH,
    OPEN_MPI_4,
    OPEN_MPI_5,
    command,
    messages,
    mpirun,
    python_of,
    run,
    summary,
)  # fmt: skip

SIZE = ("-m", "tests.parallel.programs", "size")
NO_LIBRARY = {"MPI4PY_LIBMPI": "/nowhere/libmpi.so"}
PMIX = {"PMIX_NAMESPACE": "job@1", "PMIX_RANK": "0"}


def test_with_no_mpi_library_the_program_runs_serially(five_bus, tmp_path):
    environment = ENVIRONMENT | NO_LIBRARY | {"PMIX_RANK": "0"}
    assert "cannot load MPI" in run([sys.executable, "-c", "from mpi4py import MPI"], 1, env=environment).stderr
    run(command(five_bus, "--market", "paper", "--out", tmp_path / "run"), env=environment)
    assert (summary(tmp_path / "run")["status"], summary(tmp_path / "run")["ranks"]) == ("optimal", 1)


@pytest.mark.parametrize("library", [{}, NO_LIBRARY], ids=["MPICH", "no library"])
@pytest.mark.parametrize(
    "variables",
    [
        {},
        PMIX,
        {"PALS_RANKID": "0"},
        PMIX | {"OMPI_COMM_WORLD_SIZE": "1"},
        {"PMIX_NAMESPACE": "slurm.pmix.7.0", "PMIX_RANK": "0", "SLURM_STEP_NUM_TASKS": "1"},
        {"SLURM_PTY_PORT": "4000", "SLURM_STEP_NUM_TASKS": "4", "PMI_SIZE": "4", "PMI_RANK": "0"},
    ],
    ids=lambda variables: " ".join(variables) or "nothing",
)
def test_a_lone_task_runs_serially(variables, library):
    done = run([sys.executable, *SIZE], env=ENVIRONMENT | variables | library)
    assert done.stdout + done.stderr == "size 1\n"


def test_the_second_task_objects_where_the_launcher_gives_no_size():
    done = run([sys.executable, *SIZE], 2, env=ENVIRONMENT | NO_LIBRARY | PMIX | {"PMIX_RANK": "1"})
    assert "Several processes started but no MPI library loads" in done.stderr


@pytest.mark.parametrize("mpi", [MPICH, OPEN_MPI_5])
def test_several_processes_with_no_mpi_library_get_one_message(mpi):
    done = run([*mpirun(3, mpi), python_of(mpi), *SIZE], status=2, env=ENVIRONMENT | NO_LIBRARY)
    (line,) = messages(done.stderr)
    assert "3 processes started but no MPI library loads" in line and "`mpich` extra" in line


@pytest.mark.parametrize(
    ("launcher", "library"), [(OPEN_MPI_5, MPICH), (OPEN_MPI_4, MPICH), (MPICH, OPEN_MPI_5), (MPICH, OPEN_MPI_4)]
)
def test_the_wrong_mpirun_gets_one_message_with_the_fix(launcher, library):
    done = run([*mpirun(3, launcher), python_of(library), *SIZE], status=2)
    (line,) = messages(done.stderr)
    assert f"mpi4py loads {library}" in line and "use the mpirun that belongs to it" in line
    assert done.stdout == "" and "MPI_Init" not in done.stderr


def test_one_task_needs_no_matching_mpirun():
    assert run([*mpirun(1, OPEN_MPI_5), sys.executable, *SIZE]).stdout == "size 1\n"


def test_a_library_that_aborts_as_it_starts_is_followed_by_the_fix():
    unsupported = {"PMI_SIZE": "2", "PMI_RANK": "0", "MPIR_CVAR_PMI_VERSION": "x"}
    done = run(["sh", "-c", '! "$@"', "sh", sys.executable, *SIZE], env=ENVIRONMENT | unsupported)
    (line,) = messages(done.stderr)
    assert "Fatal error" in done.stderr and "MPI did not start" in line and "mpi4py loads MPICH" in line
