"""Cases from DataFrames, and changed copies, held against the same cases read from files."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskscuc_hpc import InputError, case_table, change_case, load_case, make_case, solve
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.storage.fingerprint import differences, fingerprint
from tests.formats.checks import FAULTS, append, assert_same, assert_sound, edit, noted
from tests.oracle.dayahead import day_ahead
from tests.oracle.random_cases import FEATURES, random_case

TABLES = ("buses", "branches", "dc_lines", "generators", "load", "renewables", "reserves")
PARTS = ("forecast", "actual")
EXACT = {"model": "deterministic", "solver": "highs", "gap": 0}
TWO_HOURS = pd.date_range("2024-07-01", periods=2, freq="h")
CURVE = {"curve_mw_1": 10, "curve_mw_2": 50, "curve_mw_3": 100}
CURVE |= {"curve_cost_1": 300, "curve_cost_2": 1100, "curve_cost_3": 3100}


def changes(one, other):
    return differences(fingerprint(one, Settings()), fingerprint(other, Settings()))


@pytest.fixture(scope="module")
def day(five_bus):
    return load_case(five_bus)


@pytest.fixture
def keys(five_bus):
    def series(stem):
        read = {part: pd.read_csv(five_bus / f"{stem}_{part}.csv", index_col=0, parse_dates=True) for part in PARTS}
        return {part: frame.rename_axis(None) for part, frame in read.items()}

    branches = {
        "from_bus": [7, 30, 3, 1001, 12, 30],
        "to_bus": [30, 3, 1001, 12, 7, 1001],
        "reactance_pu": [0.0954, 0.0981, 0.0686, 0.0842, 0.0897, 0.0922],
        "limit_mw": [121.1, 78.1, 107.6, 87.5, None, 117.7],
    }
    return {
        "name": "Five buses",
        "buses": pd.DataFrame({"name": [7, 30, 3, 1001, 12], "zone": 1}),
        "branches": pd.DataFrame(branches),
        "generators": pd.read_csv(five_bus / "generators.csv"),
        "load": series("load"),
        "renewables": series("renewable"),
    }


def with_forecast(keys, change):
    return {"load": keys["load"] | {"forecast": change(keys["load"]["forecast"])}}


def with_cell(frame, row, column, value):
    frame = frame.astype({column: object} if column in frame else {})
    frame.loc[frame.index[row], column] = value
    return frame


@pytest.mark.parametrize(
    "form",
    [
        lambda keys: {},
        lambda keys: {"generators": keys["generators"].set_index("name").rename_axis("Generator")},
        lambda keys: {"generators": keys["generators"].convert_dtypes().astype({"kind": "category"})},
        lambda keys: {"generators": keys["generators"].set_index(["name", "bus"])},
        lambda keys: {"generators": keys["generators"].astype({"bus": float, "must_run": "boolean"})},
        lambda keys: with_forecast(keys, lambda frame: frame.rename(index=str).reset_index(names="time")),
        lambda keys: {"buses": keys["buses"].set_index("name")},
        lambda keys: with_forecast(keys, lambda frame: frame.rename(columns=int).iloc[::-1, ::-1]),
        lambda keys: with_forecast(keys, lambda frame: frame.rename_axis("snapshot")),
        lambda keys: with_forecast(keys, lambda frame: frame.to_period("h")),
        lambda keys: with_forecast(keys, lambda frame: frame.reset_index(names="time")),
        lambda keys: with_forecast(keys, lambda frame: frame.stack().rename_axis(["time", "bus"]).rename("mw")),
    ],
)
def test_frames_give_the_case_that_their_files_do(keys, day, form):
    assert_same(make_case(**keys | form(keys), risk=vars(day.risk)), day)


def test_files_and_frames_mix_and_keys_are_the_manifests(keys, five_bus):
    required = pd.Series([10.0, 20, 30], keys["load"]["forecast"].index)
    keys |= {"buses": None, "branches": None, "network": five_bus / "network.m"}
    keys["load"]["actual"] = five_bus / "load_actual.csv"
    reserves = [{"name": "a", "requirement_mw": required}, {"name": "b", "requirement_mw": required.to_numpy()}]
    made = make_case(**keys, reserves=reserves, n_minus_1=True, rho=0.5, penalties={"overload_cost_per_mwh": 99})
    assert [reserve.requirement_mw.tolist() for reserve in made.reserves] == [[10, 20, 30]] * 2
    assert (made.risk.rho, len(made.network.outages), made.network.overload_cost_per_mwh[0]) == (0.5, 6, 99)
    assert len(made.history.load_mw) == 48


def test_zonal_load_on_a_day_of_25_hours():
    times = pd.date_range("2020-11-01", periods=25, freq="h", tz="America/New_York")
    made = make_case(
        buses=pd.DataFrame({"zone": "Z", "base_load_mw": [1, 3]}, index=["North", "South"]),
        dc_lines=pd.DataFrame([{"from_bus": "North", "to_bus": "South", "min_mw": 0, "max_mw": 500}]),
        generators=pd.DataFrame([dict(name="G", bus="North", kind="thermal", pmin_mw=0, pmax_mw=99, marginal_cost=2)]),
        load={"columns": "zone", "forecast": pd.DataFrame({"Z": 4.0 * np.arange(25)}, times)},
    )
    flows = solve(made, **EXACT).table("flows")
    assert (flows.index == times).all() and flows["DC1"].tolist() == pytest.approx(3 * np.arange(25))
    assert_same(change_case(made, load=case_table(made, "load")), made)


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "message"),
    [
        ("generators", 2, "pmin_mw", -1, "generators, row 2 (G3): pmin_mw '-1' must be at least 0"),
        ("generators", 3, "bus", 8, "generators, row 3 (G4): bus '8' is not in the network"),
        ("generators", 1, "name", "G1", "generators, row 1 (G1): a second unit is named 'G1'"),
        ("generators", 0, "pmax_mw", np.nan, "generators, row 0 (G1): pmax_mw is missing"),
        ("generators", 0, "min_uptime", 2, "generators: unknown column 'min_uptime'; did you mean 'min_up_h'?"),
        ("branches", 4, "to_bus", 12, "branches, row 4: branch 12-12-1 has the same bus at both ends"),
        ("branches", 1, "limit_mw", "big", "branches, row 1: limit_mw 'big' is not a number"),
        ("branches", 1, "in_service", 0, "branches: unknown column 'in_service'"),
        ("forecast", 1, "3", np.inf, "load forecast, row 2020-06-03T01:00:00: in column '3', 'inf' must be finite"),
        ("forecast", 1, "3", None, "load forecast: no value in column 3 for the hours starting 2020-06-03T01:00"),
    ],
)
def test_a_bad_cell_gets_one_line(keys, table, row, column, value, message):
    holder = keys["load"] if table == "forecast" else keys
    holder[table] = with_cell(holder[table], row, column, value)
    with pytest.raises(InputError) as caught:
        make_case(**keys)
    assert caught.value.problems[0].startswith(message), caught.value
    assert len(caught.value.problems) == 1 or value == np.inf


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda keys: {"generator": 1}, "did you mean 'generators'"),
        (lambda keys: {"generators": [1]}, "generators: expected a pandas DataFrame, not list"),
        (lambda keys: {"generators": keys["generators"][:0]}, "generators: no units"),
        (lambda keys: {"generators": None}, "generators is missing"),
        (lambda keys: {"buses": None}, "give either the table buses"),
        (lambda keys: {"buses": keys["buses"][:0]}, "buses: it has no rows"),
        (lambda keys: {"load": None}, "forecast is missing"),
        (lambda keys: {"load": keys["load"]["forecast"].reset_index(drop=True)}, "load forecast: .*named 'time'"),
        (lambda keys: {"load": keys["load"]["forecast"].iloc[:, [0, 0]]}, "more than one column is named '30'"),
        (lambda keys: {"load": keys["load"]["actual"]}, 'day is missing; give one such as day="'),
        (lambda keys: {"rho": -1}, "rho is -1; it must be at least 0"),
    ],
)
def test_bad_arguments_are_refused(keys, change, message):
    with pytest.raises(InputError, match=message):
        make_case(**keys | change(keys))


def test_a_changed_copy_is_the_case_of_the_changed_files(five_bus, tmp_path):
    folder = shutil.copytree(five_bus, tmp_path / "case")
    day = load_case(folder, n_minus_1=True)
    edit(folder / "generators.csv", "G3,30,thermal,51.74,188.1,76.11", "G3,3,thermal,51.74,200,50")
    edit(folder / "network.m", "0.0981 0 78.1", "0.0981 0 90")
    edit(
        folder / "network.m", "7 3 0 0 0 0 1 1 0 230 1 1.1 0.9;\n", "99 1 0 0 0 0 1;7 3 0 0 0 0 1 1 0 230 1 1.1 0.9;\n"
    )
    edit(folder / "network.m", "0 1;7", "0 1 1 0 230 1 1.1 0.9;\n7")
    edit(folder / "load_forecast.csv", "83.81", "90")
    edit(folder / "generators.csv", "W1,30,wind,0.0,90.0,,,,,,\n", "")
    for part in PARTS:
        pd.read_csv(path := folder / f"renewable_{part}.csv").drop(columns="W1").to_csv(path, index=False)
    append(folder / "case.toml", "\n[penalties]\nshed_cost_per_mwh = 5000\n")

    buses, branches, units, load = (case_table(day, name) for name in ("buses", "branches", "generators", "load"))
    units.loc["G3", ["bus", "pmax_mw", "marginal_cost"]] = ["3", 200, 50]
    branches.loc["30-3-1", "limit_mw"] = 90
    load.loc["2020-06-03 00:00", "30"] = 90
    buses = pd.concat([pd.DataFrame({"zone": ["1"]}, ["99"]), buses])
    tables = {"buses": buses, "branches": branches, "generators": units.drop("W1"), "load": load}
    changed = change_case(day, **tables, rho=2, penalties={"shed_cost_per_mwh": 5000})
    assert changes(changed, load_case(folder, n_minus_1=True, rho=2)) == []
    assert_same(day, load_case(five_bus, n_minus_1=True))


def test_a_new_farm_needs_a_forecast_and_counts_as_certain(day):
    units = case_table(day, "generators")
    units.loc["W3"] = units.loc["W1"]
    with pytest.raises(InputError, match="renewables: give this table too, with a forecast for W3"):
        change_case(day, generators=units)
    changed = change_case(day, generators=units[::-1], renewables=case_table(day, "renewables").assign(W3=5))
    assert changed.profiled.names == ("W3", "W2", "W1") and noted(changed, "certain", "W3")
    assert changed.history.uncertain.tolist() == [1, 2]
    assert_same(changed.history.renewable_mw, day.history.renewable_mw[:, ::-1])
    assert_sound(changed)


@pytest.mark.parametrize("seed", range(3))
def test_every_feature_survives_its_tables(seed):
    day = random_case(seed, features=FEATURES)
    copy = change_case(day, **{name: case_table(day, name) for name in TABLES})
    assert_same(copy.profiled, day.profiled, skip=("capacity_mw",))
    assert_same(copy.reserves, day.reserves)
    for part, names in (("thermal", vars(day.thermal)), ("network", vars(day.network))):
        for name in names.keys() - {"dc_lines", "outages", "startup_after_h", "initial_mw"}:
            assert getattr(getattr(copy, part), name) == pytest.approx(getattr(getattr(day, part), name)), name
    assert day_ahead(copy, all_on := np.ones_like(day.thermal.bus) + np.zeros((day.hours, 1)))[0] == pytest.approx(
        day_ahead(day, all_on)[0]
    )


def test_a_polynomial_cost_stays_when_its_unit_moves_or_shrinks():
    day = load_case(FAULTS / "quadratic-wide-range" / "net.m")
    units = case_table(day, "generators")
    assert_same(change_case(day, generators=units[::-1]).thermal.cost_polynomial, day.thermal.cost_polynomial[::-1])
    changed = change_case(day, generators=units.assign(pmax_mw=units["pmax_mw"] / 2))
    assert_same(changed.thermal.cost_polynomial, day.thermal.cost_polynomial)
    assert_same(changed.thermal.pmax_mw, day.thermal.pmax_mw / 2)


def one_bus(*units, **keys):
    """80 MW of load for two hours, and a thermal unit of 10 to 100 MW for each of `units` that says no more."""
    usual = {"name": "G", "bus": "A", "kind": "thermal", "pmin_mw": 10, "pmax_mw": 100}
    generators = pd.DataFrame([usual | unit for unit in units])
    load = pd.DataFrame({"A": 80}, TWO_HOURS)
    return make_case(buses=pd.DataFrame({"name": ["A"]}), generators=generators, load=load, **keys)


@pytest.mark.parametrize(
    ("costs", "per_h"),
    [
        ({"marginal_cost": 20, "no_load_cost": 100}, 1700),
        ({"marginal_cost": 20, "cost_coefficient_2": 0.1}, 2240),
        (CURVE, 2300),
    ],
)
@pytest.mark.parametrize(("column", "rise_per_h"), [("marginal_cost", 30 * 80), ("no_load_cost", 30)])
def test_a_cost_of_any_form_rises_with_its_column(costs, per_h, column, rise_per_h):
    case = one_bus(costs)
    units = case_table(case, "generators")
    units[column] += 30
    changed = change_case(case, generators=units)
    made = one_bus(units.loc["G"].to_dict())
    for dearer in (changed, change_case(changed, generators=units), made):
        assert solve(dearer, **EXACT).objective == pytest.approx(2 * (per_h + rise_per_h), rel=1e-6)
    back = change_case(changed, generators=case_table(case, "generators"))
    assert solve(back, **EXACT).objective == pytest.approx(2 * per_h, rel=1e-6)


def test_a_curves_points_can_be_changed_alone_or_with_its_marginal_cost():
    case = one_bus(CURVE)
    units = case_table(case, "generators")
    assert units.loc["G", ["marginal_cost", "no_load_cost"]].tolist() == [20, 100]
    units[["curve_cost_1", "curve_cost_2", "curve_cost_3"]] *= 2
    assert solve(change_case(case, generators=units), **EXACT).objective == pytest.approx(2 * 4600)
    assert solve(change_case(case, generators=units.assign(marginal_cost=21)), **EXACT).objective == pytest.approx(9360)
    with pytest.raises(InputError, match="either a cost curve, or marginal_cost"):
        one_bus(CURVE | {"marginal_cost": 50, "no_load_cost": 100})


@pytest.mark.parametrize(
    ("unit", "key"), [({"kind": "other", "marginal_cost": 5}, "marginal_cost"), (CURVE, "cost_factor")]
)
def test_a_cost_by_the_hour_never_hides_a_change(unit, key):
    case = one_bus(unit, profiles={key: pd.DataFrame({"G": [2, 3]}, TWO_HOURS)})
    units, profiles = case_table(case, "generators"), case_table(case, "profiles")
    units["marginal_cost"] += 30
    with pytest.raises(InputError, match="the row of 'G' changed, but its .* is by the hour; give profiles too"):
        change_case(case, generators=units)
    profiles[[column for column in profiles if column[0].startswith("marginal_cost")]] += 30
    changed = change_case(case, generators=units, profiles=profiles)
    assert solve(changed, **EXACT).objective == pytest.approx(solve(case, **EXACT).objective + 2 * 30 * 80)


@pytest.mark.parametrize(
    ("kind", "pmin_mw", "pmax_mw", "price", "per_h"),
    [("other", 0, 30, 5, 50 * 20 + 30 * 5), ("demand", -15, 0, 50, 95 * 20 - 15 * 50)],
)
def test_a_new_unit_with_no_weather_needs_no_forecast_and_follows_its_row(kind, pmin_mw, pmax_mw, price, per_h):
    case = one_bus({"marginal_cost": 20})
    units = case_table(case, "generators")
    row = {"bus": "A", "kind": kind, "pmin_mw": pmin_mw, "pmax_mw": pmax_mw, "marginal_cost": price}
    units = pd.concat([units, pd.DataFrame(row, ["New"])])
    changed = change_case(case, generators=units)
    assert solve(changed, **EXACT).objective == pytest.approx(2 * per_h)
    units.loc["New", ["pmin_mw", "pmax_mw"]] *= 2
    for more in ({}, {"renewables": case_table(changed, "renewables")}):
        doubled = change_case(changed, generators=units, **more).profiled
        assert (doubled.min_mw.tolist(), doubled.max_mw.tolist()) == ([[2 * pmin_mw]] * 2, [[2 * pmax_mw]] * 2)


def test_an_import_keeps_its_hourly_values_and_takes_a_forecast():
    hourly = pd.DataFrame({"Import": [20, 30]}, TWO_HOURS)
    tie = {"name": "Import", "kind": "other", "pmin_mw": 0}
    case = one_bus({"marginal_cost": 20}, tie, profiles={"pmax_mw": hourly, "marginal_cost": hourly})
    dearer = change_case(case, profiles={"marginal_cost": pd.DataFrame({"G": [40, 50]})})
    assert_same(dearer.profiled, case.profiled)
    halved = change_case(case, renewables=case_table(case, "renewables") / 2)
    assert halved.profiled.max_mw.tolist() == [[10], [15]]


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("load", lambda frame: frame[:2], "load: no value for the hours starting 2020-06-03T02:00"),
        ("load", lambda frame: frame[:2].reset_index(drop=True), "load: it has 2 rows, and the case has 3 hours"),
        ("load", lambda frame: frame.shift(freq="h"), "load: no value for the hours starting 2020-06-03T00:00"),
        ("load", lambda frame: frame.drop(columns="30"), "load: no column for 30"),
        ("load", lambda frame: frame.assign(X=1), "load, header: bus 'X' is not in the network"),
        ("load", lambda frame: with_cell(frame, 2, "3", None), "load: no value in column 3 for the hours starting"),
        ("renewables", lambda frame: frame.assign(W2=900), "renewables: 'W2' is forecast at 900 MW"),
        ("generators", lambda frame: with_cell(frame, 0, "pmax_mw", 1), "generators, row G1: unit 'G1': its least"),
        ("buses", lambda frame: frame.drop("3"), "branches, row 30-3-1: bus '3' is not in the network"),
        ("reserves", lambda frame: frame.assign(up=1), "reserves, header: 'up' is not a reserve of the case"),
    ],
)
def test_a_bad_change_is_refused(day, table, change, message):
    with pytest.raises(InputError) as caught:
        change_case(day, **{table: change(case_table(day, table))})
    assert str(caught.value).startswith(message)


def test_fuels_are_read_and_do_not_make_another_run(day):
    units = case_table(day, "generators").assign(technology="steam")
    changed = change_case(day, generators=with_cell(units, 0, "fuel", "coal"))
    assert changed.thermal.fuels == ("coal", *["steam"] * 6) and changes(changed, day) == []


@pytest.mark.parametrize(
    ("source", "options", "fuels"),
    [
        ("rts-gmlc/SourceData", {"day": "2020-07-06", "leave_out": "storage,csp,other-reserves"}, {"Coal", "NG"}),
        ("pglib-uc/2020-07-06.json", {}, set()),
        ("unitcommitment-jl/case14.json.gz", {}, set()),
        ("matpower/pglib_opf_case300_ieee.m", {}, set()),
    ],
)
def test_published_cases_survive_their_tables(shared_data, source, options, fuels):
    day = load_case(shared_data / source, **options)
    copy = change_case(day, **{name: case_table(day, name) for name in TABLES})
    # The first start-up tier applies after any time offline, so the table does not state its hours.
    tiers = copy.thermal.startup_after_h, day.thermal.startup_after_h
    assert_same(*(np.where(hours == hours[:, :1], 0, hours) for hours in tiers))
    copy = replace(copy, thermal=replace(copy.thermal, startup_after_h=tiers[1]))
    assert changes(day, copy) == [] and fuels <= set(copy.thermal.fuels)
