import csv
import os
import pty
import re
import shutil
import subprocess
from contextlib import suppress

import pytest

from riskscuc_hpc import read_result
from riskscuc_hpc.validation import violations
from tests.running import ENVIRONMENT, command, riskscuc, summary
from tests.storage.folders import OPTIMUM


def table(path):
    with open(path, newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize(("cuts", "ranks"), [("no-good", 2), ("l-shaped", 1), ("l-shaped", 2), ("l-shaped", 5)])
@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_five_bus_optimum(five_bus, tmp_path, solver, cuts, ranks):
    riskscuc(five_bus, "--gap", 0, "--solver", solver, "--cuts", cuts, "--out", tmp_path, ranks=ranks)
    found = summary(tmp_path)
    assert (found["status"], found["certified"], found["ranks"], found["solver"]) == ("optimal", True, ranks, solver)
    assert (found["objective"], found["lower_bound"]) == pytest.approx((OPTIMUM, OPTIMUM), abs=0.01)
    assert (found["day_ahead_cost"], found["exposure"]) == pytest.approx((46_614.37, 2_772.11), abs=0.01)
    assert found["replayed"] == {"exposure": pytest.approx(found["exposure"]), "unmet_load_mwh": 0, "holds": True}


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_rank_0_can_use_more_threads(five_bus, tmp_path, solver):
    riskscuc(five_bus, "--gap", 0, "--solver", solver, "--threads", 2, "--out", tmp_path)
    assert summary(tmp_path)["objective"] == pytest.approx(OPTIMUM, abs=0.01)


def test_a_run_prints_progress_and_a_table_and_fills_a_folder_of_its_own(five_bus, tmp_path):
    output = riskscuc(five_bus, cwd=tmp_path).stdout
    assert re.search(r"s  best 49,386  bound [\d,]+  gap [\d.]+%  cuts \d+  DCOPF/s \d+\n", output)
    assert re.search(r"Add 1 unit: .* in hour 1\.\nThat costs \$2,014 more .* in hour 1 by \$829,319\.\n", output)
    (folder,) = (tmp_path / "runs").iterdir()
    assert {"result.h5", "checkpoint.h5", "report.html"} <= set(os.listdir(folder))
    assert table(folder / "commitment.csv")[0] == ["time", *(f"G{number}" for number in range(1, 8))]
    assert table(folder / "prices.csv")[0] == ["time", "7", "30", "3", "1001", "12"]
    hour = table(folder / "dispatch.csv")[2]
    assert (hour[0], sum(map(float, hour[1:]))) == ("2020-06-03T01:00", pytest.approx(98.6 + 121.38 + 160.11))


def test_progress_rewrites_one_line_on_a_terminal(five_bus, tmp_path):
    screen, terminal = pty.openpty()
    program = subprocess.Popen(command(five_bus, "--out", tmp_path), stdout=terminal, env=ENVIRONMENT)
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while chunk := os.read(screen, 4096):
            shown += chunk
    assert program.wait() == 0
    assert b"\x1b[K\r " in shown


def test_a_time_limit_writes_a_valid_schedule_with_its_true_gap(five_bus, tmp_path):
    riskscuc(five_bus, "--time-limit", 0, "--out", tmp_path, ranks=2)
    result = read_result(tmp_path)
    assert result.status == "time_limit"
    assert violations(result.case, result.best.schedule) == []
    assert result.lower_bound < OPTIMUM < result.objective == result.day_ahead_cost + result.exposure
    assert result.gap == pytest.approx(1 - result.lower_bound / result.objective)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--gap", "-1"], "gap"),
        (["--gap", "nan"], "gap"),
        (["--rd", "x"], "--rd"),
        (["--cuts", "benders"], "no-good"),
        (["--critical-hours", "9"], "critical_hours"),
        (["--free-hours", "2-1"], "17-19"),
        (["--day", "2031-01-01"], "2031-01-01"),
        (["--rhoo", "1"], "--rhoo"),
    ],
)
def test_a_bad_flag_gets_one_message_and_writes_nothing(five_bus, tmp_path, flags, words):
    error = riskscuc(five_bus, *flags, "--out", tmp_path / "run", ranks=2, status=2).stderr
    assert words in error and error.count("riskscuc: ") == 1 and "Traceback" not in error
    assert not (tmp_path / "run").exists()


def test_check_lists_every_problem(five_bus, tmp_path):
    assert "No problems found" in riskscuc("check", five_bus).stdout
    units = shutil.copytree(five_bus, tmp_path / "case") / "generators.csv"
    units.write_text(units.read_text().replace("G2,30", "G2,31").replace("44.56", "many"))
    lines = riskscuc("check", units.parent, status=2).stderr.splitlines()
    assert len(lines) == 2 and all("generators.csv" in line for line in lines)


def test_the_small_example_solves_with_gurobi_and_hedging_pays(tmp_path):
    riskscuc("example", "synthetic-small", tmp_path / "case")
    riskscuc("example", "synthetic-small", tmp_path / "case", status=2)
    riskscuc(tmp_path / "case", "--solver", "gurobi", "--out", tmp_path / "run")
    found = summary(tmp_path / "run")
    assert found["status"] == "optimal" and found["total_cost"] < 0.99 * found["deterministic"]["total_cost"]


@pytest.mark.slow
def test_the_default_case_is_certified_for_the_whole_day_and_hedging_pays(tmp_path):
    output = riskscuc("--gap", 0.0025, "--out", tmp_path, ranks=2).stdout
    found = summary(tmp_path)
    assert output.count("Using HiGHS") == (found["solver"] == "highs")
    assert found["status"] in ("optimal", "converged") and found["certified"] and found["replayed"]["holds"]
    assert len(found["critical_hours"]) == len(found["free_hours"]) == 24 and found["whole_day_gap"] <= 0.01
    assert found["audit"]["points"] >= found["audit"]["planned_points"] > 0
    assert found["total_cost"] < 0.99 * found["deterministic"]["total_cost"]


def test_dispatch(shared_data, tmp_path):
    riskscuc("dispatch", shared_data / "rts-gmlc" / "RTS_GMLC.m", "--out", tmp_path)
    assert summary(tmp_path)["objective"] == pytest.approx(225_806.07, abs=0.05)
    assert {round(float(price), 2) for price in table(tmp_path / "prices.csv")[1][1:]} == {34.01}


def test_a_file_without_history_says_what_to_add(shared_data, tmp_path):
    case = shared_data / "unitcommitment-jl" / "case14.json.gz"
    assert "--model deterministic" in riskscuc(case, "--out", tmp_path, status=2).stderr
    riskscuc(case, "--model", "deterministic", "--out", tmp_path)
    assert summary(tmp_path)["exposure"] is None


def test_critical_hours_that_are_not_free_get_a_warning(tmp_path):
    flags = ("--critical-hours", "4-5", "--free-hours", "5", "--gap", 0.5, "--grid", "corners", "--out", tmp_path)
    done = riskscuc("synthetic-small", *flags)
    assert "critical hours [4] are not among the free hours" in done.stdout + done.stderr
