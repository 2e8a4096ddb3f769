"""Reserve products, storage, interfaces and hourly rules through `make_case`, `case_table` and `change_case`."""

import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest

from riskscuc_hpc import InputError, case_table, change_case, load_case, make_case
from tests.formats.checks import OPERATIONS, assert_same, edit, noted

TABLES = ("buses", "branches", "dc_lines", "interfaces", "generators", "storage", "profiles")
TABLES += ("load", "renewables", "reserves", "reserve_products")


@pytest.fixture(scope="module")
def day():
    return load_case(OPERATIONS)


@pytest.fixture
def keys():
    def series(file):
        return pd.read_csv(OPERATIONS / file, index_col=0, parse_dates=True)

    keys = tomllib.loads((OPERATIONS / "case.toml").read_text())
    files = keys.pop("network") | {key: keys[key] for key in ("generators", "storage")}
    keys |= {key: pd.read_csv(OPERATIONS / file) for key, file in files.items()} | keys.pop("realtime")
    keys |= {key: series(keys[key]["forecast"]) for key in ("load", "renewables")}
    return keys | {"profiles": {key: series(file) for key, file in keys["profiles"].items()}}


def test_frames_give_the_case_that_their_files_do(keys, day):
    assert_same(make_case(**keys), day)
    assert_same(
        make_case(**keys | {name: case_table(day, name) for name in ("storage", "interfaces", "profiles")}), day
    )
    assert_same(make_case(**keys | {"reserves": pd.DataFrame(keys["reserves"])}), day)


@pytest.mark.parametrize("risk", [{}, {"rd": 0.2}])
def test_errors_are_assumed_as_for_files(keys, risk):
    made = make_case(**keys, assume_error={"load": 0.05}, **risk)
    assert_same(made, load_case(OPERATIONS, assume_error="load=0.05", **risk))
    assert made.history is not None and made.risk.rd == risk.get("rd", 2)


@pytest.mark.parametrize("names", [TABLES, *([name] for name in TABLES)])
def test_a_table_given_back_changes_nothing(day, names):
    assert_same(change_case(day, **{name: case_table(day, name) for name in names}), day)


def test_empty_tables_are_given_back_too(five_bus):
    day = load_case(five_bus)
    assert_same(change_case(day, **{name: case_table(day, name) for name in TABLES}).thermal, day.thermal)


def test_everything_follows_its_name_when_rows_move(day, tmp_path):
    folder, names = shutil.copytree(OPERATIONS, tmp_path / "case"), ("buses", "branches", "generators")
    for name in names:
        header, *rows = (folder / f"{name}.csv").read_text().splitlines()
        (folder / f"{name}.csv").write_text("\n".join([header, *rows[::-1]]))
    edit(folder / "branches.csv", "2-3-1,2,3", "2-3-1,3,2")
    tables = {name: case_table(day, name)[::-1].copy() for name in names}
    tables["branches"].loc["2-3-1", ["from_bus", "to_bus"]] = ["3", "2"]
    assert_same(change_case(day, **tables), load_case(folder), skip=("notes", "reference_bus"))


def test_dropped_and_added_rows(day):
    branches = case_table(day, "branches").rename({"2-3-1": "new"})
    changed = change_case(day, generators=case_table(day, "generators").drop("Coal"), branches=branches)
    assert changed.thermal.fixed_state.tolist() == day.thermal.fixed_state[:, 1:].tolist()
    assert changed.thermal.hourly.cost_at_pmin_per_h.tolist() == day.thermal.hourly.cost_at_pmin_per_h[:, 1:].tolist()
    assert changed.network.interfaces.weights.toarray().tolist() == [[0, 0, -1], [1, 0, -1]]
    assert noted(changed, "into the city", "gone", "2-3-1") and noted(changed, "in no interface", "new")
    bare = change_case(day, storage=case_table(day, "storage")[:0], interfaces=[], reserve_products=[])
    assert (bare.storage, bare.network.interfaces, bare.reserves) == (None, None, ())


def test_new_rules(day):
    products = case_table(day, "reserve_products").drop("down")
    products.loc["slow"] = products.loc["ten-minute"]
    products.loc["slow", "response_minutes"] = 30
    states = pd.DataFrame({"Coal": [True, None, None, None]})
    required = case_table(day, "reserves").rename(columns={"down": "slow"})
    changed = change_case(
        day, reserve_products=products, reserves=required, profiles={"fixed_state": states}, fast_start_minutes=None
    )
    assert [(one.response_minutes, one.requirement_mw[-1]) for one in changed.reserves] == [(10, 25), (30, 10)]
    assert changed.thermal.fixed_state.T.tolist() == [[1, -1, -1, -1], [0, -1, -1, -1], [-1] * 4]
    assert_same(changed.thermal.hourly, day.thermal.hourly)
    assert (changed.fast_start_minutes, changed.hold_reserves) == (0, True)
    soft = change_case(day, penalties={"overload_cost_per_mwh": 7})
    assert soft.network.interfaces.overload_cost_per_mwh.tolist() == [7, 7]


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("generators", lambda units: units.drop(["Coal", "Gas"]), "no unit can offer reserve 'down'"),
        ("generators", lambda units: units.assign(start_minutes=np.nan), "no unit has start_minutes"),
        ("generators", lambda units: units.replace({"marginal_cost": {40: 50}}), "'Gas' changed, but its marginal"),
        ("generators", lambda units: units.assign(must_run=True), r"row Peaker: .* held off in hour 1"),
        ("storage", lambda units: units.assign(charge_mw=0), "row Battery: .* cannot reach its end level"),
        ("branches", lambda lines: lines.drop(["1-2-1", "3-1-1"]), "interface 'loop' has no branches"),
        ("reserve_products", lambda rows: rows.rename({"down": "low"}), "'low' is new, so it needs requirement_mw"),
        ("profiles", lambda hours: hours[:3], "pmin_mw: no value for the hours starting 2030-01-07T03:00"),
        ("profiles", lambda hours: hours["pmax_mw"], "profiles: give a dict"),
    ],
)  # fmt: skip
def test_a_bad_change_is_refused(day, table, change, message):
    with pytest.raises(InputError, match=message):
        change_case(day, **{table: change(case_table(day, table))})
