"""`riskscuc scaling`, under the real mpirun. Its arithmetic is checked on timings that are made by hand."""

import csv
import shlex
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from math import inf

import numpy as np
import pytest

from riskscuc_hpc import InputError, RiskScucError, load_case
from riskscuc_hpc.storage.container import pack, unpack
from riskscuc_hpc.storage.folder import SCALING, Folder
from riskscuc_hpc.storage.lock import exclusive
from riskscuc_hpc.storage.tree import flatten
from riskscuc_hpc.study.scaling import Timing, Timings, read_timings
from tests.parallel.watching import wait_for
from tests.running import ENVIRONMENT, command, mpirun, summary
from tests.slurm.jobs import ENDLESS
from tests.storage.folders import Listener, contents, in_process, refusal_flags, solve_in

QUICKLY = ("--model", "deterministic", "--no-worst-case", "--solver", "highs")
SETTINGS = {"model": "deterministic", "worst_case": False, "gap": 0.001}
# As an emulator does, it runs the job on one core and tells how long it would take with a core for each rank.
ON_ONE_CORE = """
import os, subprocess, sys
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
status = subprocess.call(sys.argv[2:])
print(f"emulated {60 / int(sys.argv[1]):.2f} s on {sys.argv[1]} cores (60.0 s here)")
sys.exit(status)
"""


@pytest.fixture(autouse=True)
def in_the_checkouts_environment(monkeypatch):
    mpirun(2)  # skips where there is no MPI
    monkeypatch.setenv("PYTHONPATH", ENVIRONMENT["PYTHONPATH"])


def table(folder, name="scaling"):
    with open(folder / "tables" / f"{name}.csv") as file:
        rows = list(csv.DictReader(file))
    return {column: [row[column] for row in rows] for column in rows[0]}


def numbers(cells):
    return [float(cell) if cell else None for cell in cells]


@pytest.fixture(scope="module")
def timed(five_bus, tmp_path_factory):
    """The count of two ranks finds the half-done run of a killed command."""
    mpirun(2)
    out = tmp_path_factory.mktemp("scaling") / "a study"
    Folder(out, SCALING).save(flatten(Timings("another case", {"gap": 0.5}), "scaling"))
    solve_in(out / "runs" / "2-ranks", load_case(five_bus), Listener(lambda state: state.baseline), **SETTINGS)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", ENVIRONMENT["PYTHONPATH"])
        in_process("scaling", "--ranks=2,1,2", five_bus, "--out", out, *QUICKLY)
    return out


def test_each_count_is_one_whole_run_of_the_solve_that_was_asked_for(timed):
    runs, found = [summary(timed / "runs" / f"{ranks}-ranks") for ranks in (1, 2)], table(timed)
    assert [(run["ranks"], run["legs"]) for run in runs] == [(1, 1), (2, 1)]
    assert {run["settings"]["model"] for run in runs} == {"deterministic"}
    assert found["Ranks"] == ["1", "2"] and numbers(found["Objective"]) == pytest.approx([44_600.44] * 2, abs=0.01)
    assert numbers(found["Solve (s)"]) == pytest.approx([run["seconds"] for run in runs], abs=1e-6)
    assert numbers(found["Speed-up"]) == pytest.approx([1, runs[0]["seconds"] / runs[1]["seconds"]], abs=1e-6)
    for times in zip(*(numbers(found[name]) for name in ("To objective (s)", "Solve (s)", "Command (s)"))):
        assert 0 < times[0] <= times[1] < times[2]
    assert "solve day" in table(timed, "time")["Task"] and "Five buses" in (timed / "report.html").read_text()


def test_the_same_command_times_nothing_again(timed, five_bus):
    before = contents(timed / "runs")
    in_process("scaling", five_bus, "--ranks", "2", "--out", timed, *QUICKLY, "--launcher", "no-such-launcher")
    assert contents(timed / "runs") == before and table(timed)["Ranks"] == ["1", "2"]


def test_other_settings_are_refused_even_those_that_a_resumed_run_may_change(timed, five_bus, monkeypatch):
    monkeypatch.chdir(timed.parent)
    shutil.copytree(timed, "copy")
    words = f"scaling {five_bus} --ranks 4 --out copy --model deterministic --no-worst-case"
    assert refusal_flags(f"{words} --gap 0.01") == "--gap 0.001 --solver highs"
    with pytest.raises(InputError, match="time_limit is not set there and 5.0 here"):
        in_process(*words.split(), "--solver", "highs", "--time-limit", 5)
    with pytest.raises(InputError, match="scaling.h5, but is not the folder of a run"):
        in_process(five_bus, "--out", "copy")
    with pytest.raises(InputError, match="is not the folder of a scaling study"):
        in_process("scaling", five_bus, "--ranks", 1, "--out", "copy/runs/1-ranks")


def test_a_run_that_outlived_a_killed_command_is_left_alone(timed, five_bus, tmp_path, monkeypatch):
    monkeypatch.setattr("riskscuc_hpc.storage.lock.DYING_S", 0.0)
    out = shutil.copytree(timed, tmp_path / "copy")
    with exclusive(out / "runs" / "3-ranks"), pytest.raises(InputError, match="3-ranks is in use by a live run"):
        in_process("scaling", five_bus, "--ranks", 3, "--out", out, *QUICKLY)
    assert (out / "runs" / "3-ranks").exists()


@pytest.mark.parametrize("ranks", ["", "0", "1,-2", "1.5", "two", "1-4", "1 2"])
def test_bad_ranks_are_refused(five_bus, tmp_path, ranks):
    with pytest.raises(InputError, match="--ranks is .* such as 1,2,4"):
        in_process("scaling", five_bus, f"--ranks={ranks}", "--out", tmp_path)


@pytest.mark.parametrize(
    ("launcher", "message"),
    [
        ("no-such-launcher", "cannot start the launcher `no-such-launcher -n 2`"),
        ("mpirun 'unclosed", "cannot start the launcher .*No closing quotation"),
        ("""sh -c '"$@"; "$@"' {ranks}""", "one job of 2 ranks, and started 2 separate jobs"),
        ("env RANKS={ranks}", "one job of 2 ranks, and started one of 1"),
        ("sh -c 'echo no slots; exit 3'", "ended with status 3\n  no slots"),
    ],
)
def test_a_bad_launcher_is_found_before_anything_is_written(five_bus, tmp_path, launcher, message):
    with pytest.raises(RiskScucError, match=message):
        in_process("scaling", five_bus, "--ranks", 2, "--launcher", launcher, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_it_does_not_run_under_a_launcher(five_bus, tmp_path, monkeypatch):
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "1")
    with pytest.raises(InputError, match="starts its own ranks, so run it without Open MPI's mpirun"):
        in_process("scaling", five_bus, "--ranks", 2, "--out", tmp_path)


@pytest.mark.slow
def test_an_emulators_times_and_limits_are_scaled(five_bus, tmp_path):
    launcher = f"{shlex.join([sys.executable, '-c', ON_ONE_CORE])} {{ranks}} mpirun -n {{ranks}}"
    flags = ("--ranks", 2, "--launcher", launcher, "--time-limit", 50)
    in_process("scaling", five_bus, *flags, "--out", tmp_path, *QUICKLY)
    run, found = summary(tmp_path / "runs" / "2-ranks"), table(tmp_path)
    assert run["settings"]["time_limit"] == 100 and read_timings(tmp_path).runs[0].cores == 1
    assert found["Timing"] == ["emulated"] and float(*found["Solve (s)"]) == pytest.approx(run["seconds"] / 2, abs=1e-6)


@pytest.mark.slow
def test_a_signal_stops_the_job_too_and_leaves_no_timing(tmp_path):
    words, run = command("scaling", *ENDLESS, "--ranks", 2, "--out", tmp_path), tmp_path / "runs" / "2-ranks"
    with subprocess.Popen(words, env=ENVIRONMENT, stdin=subprocess.DEVNULL) as driver:
        wait_for((run / "checkpoint.h5").exists)
        driver.send_signal(signal.SIGTERM)
    assert driver.returncode == 75 and read_timings(tmp_path).runs == ()
    with exclusive(run), pytest.raises(InputError, match="no whole run yet"):
        in_process("report", tmp_path)


def by_hand(ranks, seconds, incumbents, **others):
    spent_s = {"solve_master": 10.0, "audit_batch": 5.0 * ranks}
    last, history = incumbents[-1][1], np.array(incumbents, dtype=float)
    return replace(
        Timing(ranks, 8, "mpirun", False, "converged", last, 0.02, seconds, 99.0, history, spent_s), **others
    )


def test_the_figures_of_timings_made_by_hand(tmp_path):
    """The common objective is 1,000 plus a tenth of 1%."""
    runs = (
        by_hand(2, 100, [(1, inf), (10, 1_500), (60, 1_000.5), (90, 1_000)]),
        by_hand(4, 40, [(5, 900), (6, 1_200), (20, 990)]),  # its first incumbent was priced on too small a grid
        by_hand(16, 50, [(12, 995)], status="time_limit"),
        by_hand(32, 10, [(6, 980)], is_emulated=True, launcher="<b>turns</b>"),
        by_hand(64, 5, [(1, inf)], is_emulated=True, status="stalled"),
    )
    Folder(tmp_path, SCALING).save(flatten(Timings("by hand", {"gap": 0.01, "model": "risk-aware"}, runs), "scaling"))
    in_process("report", tmp_path)
    found, page = table(tmp_path), (tmp_path / "report.html").read_text()
    assert found["Timing"] == ["measured", "measured", "oversubscribed", "emulated", "emulated"]
    assert numbers(found["Speed-up"]) == [1, 2.5, None, 10, None]
    assert numbers(found["Efficiency"]) == [1, 1.25, None, 0.625, None]
    assert numbers(found["To objective (s)"]) == [60, 20, 12, 6, None]
    assert numbers(found["Speed-up to objective"]) == [1, 3, 5, 10, None]
    assert numbers(found["Efficiency to objective"]) == [1, 1.5, 0.625, 0.625, None]
    spent = table(tmp_path, "time")
    assert spent["Task"] == ["audit batch", "solve master", "no task"] and numbers(spent["4 ranks"]) == [20, 10, 130]
    assert "$1,001.00" in page and "16 ranks, oversubscribed" in page and page.count('class="warning"') == 2
    assert "<b>" not in page


def test_a_later_format_is_refused(timed, tmp_path):
    tree = unpack(timed / "scaling.h5", SCALING.name, SCALING.version)
    (tmp_path / "scaling.h5").write_bytes(pack(SCALING.name, SCALING.version + 1, tree))
    with pytest.raises(InputError, match="Upgrade"):
        in_process("report", tmp_path)
