"""Exported files, read by HiGHS, Gurobi, CBC and GLPK alone, against the references."""

import re
import shutil
from dataclasses import replace
from math import inf

import gurobipy
import highspy
import numpy as np
import pytest

from riskscuc_hpc.errors import InputError
from riskscuc_hpc.formats import load_case
from riskscuc_hpc.study.export import check_target, whole_model, write_model
from tests.oracle.build import case as made_case
from tests.oracle.build import interface, line, reserve, store, unit
from tests.oracle.dayahead import day_ahead
from tests.oracle.random_cases import FEATURES, OPERATIONS, random_case
from tests.running import riskscuc, run


def by_highs(path):
    """The optimum, and the solution by name."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("threads", 1)  # as the product, since a process has one scheduler
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return inf, {}
    return highs.getObjectiveValue(), dict(zip(highs.getLp().col_names_, highs.getSolution().col_value))


def by_gurobi(path):
    with (
        gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0, "Threads": 1}) as env,
        gurobipy.read(str(path), env) as read,
    ):
        read.optimize()
        return (read.ObjVal, {column.VarName: column.X for column in read.getVars()}) if read.SolCount else (inf, {})


def by_program(program, path):
    """The optimum that Debian's `cbc` or `glpsol` finds."""
    if shutil.which(program) is None:
        pytest.skip(f"{program} is not installed; Debian has it in coinor-cbc or glpk-utils")
    report = path.with_suffix(".txt")
    if program == "cbc":
        run([program, path, "solve", "solution", report])
        found = re.match(r"Optimal - objective value (\S+)", report.read_text())
    else:
        run([program, "--lp" if path.suffix == ".lp" else "--freemps", path, "--output", report])
        found = re.search(r"Status: +(?:INTEGER )?OPTIMAL\nObjective: +\S+ = (\S+)", report.read_text())
    return float(found[1]) if found else inf


def exported(case, path, *model, **options):
    write_model(whole_model(case, *model, **options), path)
    return path


@pytest.mark.parametrize("name", ["day.mps", "day.lp"])
def test_both_solvers_reach_the_five_bus_optimum(five_bus, tmp_path, name):
    riskscuc("export", five_bus, "--out", tmp_path / name)
    for cost, values in (by_highs(tmp_path / name), by_gurobi(tmp_path / name)):
        assert cost == pytest.approx(44_600.44, abs=0.005)
        assert values["on(G1,h1)"] == pytest.approx(1)
        assert abs(values["flow(30_3_1,h1)"]) <= 78.1 + 1e-6
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("seed", range(16))
def test_every_feature_is_exported_exactly(seed, tmp_path):
    features = [name for name in FEATURES if np.random.default_rng([seed, len(name), ord(name[0])]).random() < 0.75]
    case = random_case(seed, features=features)
    case = replace(case, shed_cost_per_mwh=90.0) if seed % 3 == 0 else case  # so that several buses shed
    path, (expected, _) = exported(case, tmp_path / ("day.lp" if seed % 2 else "day.mps")), day_ahead(case)
    assert by_highs(path)[0] == pytest.approx(expected, rel=1e-7)
    assert by_gurobi(path)[0] == pytest.approx(expected, rel=1e-7)
    assert "row_" not in path.read_text() and "column_" not in path.read_text()


@pytest.mark.parametrize("seed", [0, 1, 2, 5, 8])
def test_every_operating_rule_is_exported_exactly(seed, tmp_path):
    case = random_case(seed, features=["piecewise", "profiled", *("outages", "soft_lines") * (seed > 4), *OPERATIONS])
    path, (expected, _) = exported(case, tmp_path / ("day.lp" if seed % 2 else "day.mps")), day_ahead(case)
    assert by_highs(path)[0] == pytest.approx(expected, rel=1e-7)
    assert by_gurobi(path)[0] == pytest.approx(expected, rel=1e-7)
    assert expected < inf
    master = exported(case, tmp_path / "master.lp", "risk-aware", allow_shedding=True)
    assert by_gurobi(master)[0] >= expected * (1 - 1e-7)
    for text in (path.read_text(), master.read_text()):
        assert "row_" not in text and "column_" not in text


@pytest.mark.parametrize("program", ["cbc", "glpsol"])
@pytest.mark.parametrize("name", ["day.mps", "day.lp"])
def test_cbc_and_glpk_reach_the_integer_optimum(five_bus, tmp_path, program, name):
    five = load_case(five_bus)
    odd_names = ("a b", "a-b", "e1", "Süd: <= 5", "火力", "bin", "x" * 300)
    days = [
        five,
        replace(five, thermal=replace(five.thermal, names=odd_names)),
        *(random_case(seed, features=FEATURES) for seed in (0, 1)),
        *(random_case(seed, features=["piecewise", "profiled", *OPERATIONS]) for seed in (0, 1)),
        made_case([[50]], [unit(100, 10, must_run=True)]),
        made_case([[50]], [unit(100, 0)]),
    ]
    for number, day in enumerate(days):
        path = exported(day, tmp_path / f"{number}-{name}")
        assert by_program(program, path) == pytest.approx(day_ahead(day)[0], rel=1e-7), number
    master = exported(five, tmp_path / f"master-{name}", "risk-aware")
    assert by_program(program, master) == pytest.approx(by_gurobi(master)[0], rel=1e-7)


def test_storage_reserves_and_interfaces_are_found_by_name(tmp_path):
    """The interface lets 60 MW through. Storage fills in hour 0, and G1 makes up the rest of hour 1."""
    units = [unit(200, 10, ramp=60, daily_energy_mwh=500), unit(30, 30, bus=1)]
    products = [reserve([0, 50], [1, 0], 99, minutes=10, steps=[(5, 1)], nested=True)]
    more = {"stores": [store(20, 20, 1, one_way=True)], "interfaces": [interface({0: 1}, most=60)]}
    day = made_case([[0, 40], [0, 100]], units, [line(0, 1)], reserves=products, **more)
    _, values = by_highs(path := exported(day, tmp_path / "day.lp"))
    expected = {"charge(S0,h0)": 20, "charging(S0,h0)": 1, "level(S0,h0)": 20, "discharge(S0,h1)": 20}
    expected |= {"flow(I0,h1)": 60, "reserve(G0,nested_10min,h1)": 10}
    expected |= {"shortfall(spin,s1,h1)": 5, "shortfall(spin,s2,h1)": 35}
    assert {name: values[name] for name in expected} == pytest.approx(expected)
    assert all(f"{row}:" in path.read_text() for row in ("daily_energy(G0,h0)", "stored(S0,h1)", "interface(I0,h0)"))


def test_quadratic_costs_are_exported_as_close_tangents(shared_data, tmp_path):
    case = load_case(shared_data / "matpower" / "pglib_opf_case3_lmbd.m")
    assert 5_693.80 * (1 - 1e-4) < by_highs(exported(case, tmp_path / "hour.mps"))[0] < 5_693.81


def test_outages_are_exported_where_asked(five_bus, tmp_path):
    case = load_case(five_bus, n_minus_1=True)
    cost, _ = by_highs(exported(case, tmp_path / "secure.lp"))
    assert cost == pytest.approx(day_ahead(case)[0]) and cost > 44_601
    assert "emergency_forward(30_3_1,without_7_30_1,h0)" in (tmp_path / "secure.lp").read_text()


def test_too_many_outage_rows_are_refused(five_bus, monkeypatch):
    monkeypatch.setattr("riskscuc_hpc.study.export.MOST_OUTAGE_LIMITS", 10)
    with pytest.raises(InputError, match="--no-n-1"):
        whole_model(load_case(five_bus, n_minus_1=True))


def test_the_master_lies_between_the_cheapest_day_and_the_risk_aware_optimum(five_bus, tmp_path):
    case = load_case(five_bus, market="paper")
    barred = exported(case, tmp_path / "master.lp", "risk-aware")
    (bound, values), (other, _) = by_highs(barred), by_gurobi(barred)
    weaker, _ = by_highs(exported(case, tmp_path / "shedding.mps", "risk-aware", allow_shedding=True))
    assert 44_601 < weaker < bound <= 48_552.79 and other == pytest.approx(bound)
    assert values["exposure"] > 0 and "rt_flow(30_3_1,h1)" in values
    assert "row_" not in barred.read_text()


@pytest.mark.parametrize("name", ["day.mps", "day.lp"])
def test_any_names_make_a_readable_file(five_bus, tmp_path, name):
    case = load_case(five_bus)
    names = ("a b", "a-b", "a_b.2", "Süd: <= 5", "火力", "水力", "x" * 300)
    path = exported(replace(case, thermal=replace(case.thermal, names=names)), tmp_path / name)
    for cost, values in (by_highs(path), by_gurobi(path)):
        assert cost == pytest.approx(44_600.44, abs=0.005)
        assert {"on(a_b,h0)", "on(a_b.3,h0)", "on(Sud_____5,h0)"} <= values.keys()


def test_no_file_is_replaced(five_bus, tmp_path):
    (tmp_path / "mine.lp").write_text("mine")
    assert "already exists" in riskscuc("export", five_bus, "--out", tmp_path / "mine.lp", status=2).stderr
    assert (tmp_path / "mine.lp").read_text() == "mine"
    with pytest.raises(InputError, match=r"\.mps or \.lp"):
        check_target(tmp_path / "day.txt")
