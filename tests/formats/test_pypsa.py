"""Networks that PyPSA wrote, against the optimum that it found (tests/data/peers/regenerate.py)."""

import json
import shutil

import pytest

from riskscuc_hpc.formats import load_case
from tests.formats.checks import PEERS, append, assert_same, assert_sound, edit, noted, refusal
from tests.oracle.solving import cheapest

OPERATIONS = PEERS / "pypsa-operations-0"


@pytest.fixture
def network(tmp_path):
    return shutil.copytree(PEERS / "pypsa-0", tmp_path / "network")


def add_column(path, name, first):
    header, *rows = path.read_text(encoding="utf-8").splitlines()
    cells = [name, first, *[""] * (len(rows) - 1)]
    path.write_text("".join(f"{row},{cell}\n" for row, cell in zip([header, *rows], cells)), encoding="utf-8")


@pytest.mark.parametrize("name", ["pypsa-0", "pypsa-0.nc"])
def test_the_optimum_is_pypsas(name):
    case = load_case(PEERS / name)
    assert_sound(case)
    assert cheapest(case).cost == pytest.approx(json.loads((PEERS / "optima.json").read_text())[name], rel=1e-8)
    assert (case.name, case.times[0], case.profiled.kinds[0]) == ("Six buses", "2030-01-07T20:00", "wind")
    assert noted(case, "Inactive", "spare") and not noted(case, "does not use")


def test_the_optimum_with_storage_energy_limits_and_hourly_changes_is_pypsas():
    case, optima = load_case(OPERATIONS), json.loads((PEERS / "optima.json").read_text())
    assert cheapest(case).cost == pytest.approx(optima[OPERATIONS.name], rel=1e-8)
    assert case.storage.names == ("battery", "wind storage", "tank") and not noted(case, "does not use")
    without = load_case(OPERATIONS, leave_out="storage,daily-limits,hourly-changes")
    thermal = without.thermal
    assert [without.storage, thermal.hourly, thermal.daily_energy_mwh, without.profiled.daily_energy_mwh] == [None] * 4


@pytest.mark.parametrize(
    ("file", "column", "value"),
    [
        ("storage_units.csv", "inflow", "3"),
        ("storage_units.csv", "p_store_set", "3"),
        ("stores.csv", "marginal_cost_storage", "1"),
    ],
)
def test_rules_of_storage_that_are_not_modelled_are_refused_by_name(tmp_path, file, column, value):
    network = shutil.copytree(OPERATIONS, tmp_path / "network")
    add_column(network / file, column, value)
    assert f"({column} of " in refusal(network) and refusal(network).endswith("--leave-out storage-rules")
    assert_same(load_case(network, leave_out=["storage-rules"]), load_case(OPERATIONS))


def test_cyclic_storage_may_be_held_to_its_initial_level(tmp_path):
    network = shutil.copytree(OPERATIONS, tmp_path / "network")
    add_column(network / "stores.csv", "e_cyclic", "True")
    assert "e_cyclic of tank" in refusal(network)
    storage = load_case(network, leave_out=["storage-rules"]).storage
    assert (storage.min_level_mwh[-1, 2], storage.max_level_mwh[-1, 2]) == (20, 20)


def test_a_limit_on_all_snapshots_is_not_one_on_a_day():
    assert "e_sum_max of dam" in refusal(OPERATIONS, day="2030-01-08")


def test_a_quadratic_cost_may_have_hourly_limits_but_not_hourly_terms(network):
    add_column(network / "generators.csv", "marginal_cost_quadratic", "0.1")
    (network / "generators-p_min_pu.csv").write_text(",unit 0\n" + "".join(f"{h},0.{h + 1}\n" for h in range(8)))
    thermal = load_case(network).thermal
    assert thermal.cost_polynomial[0, -3] == 0.1 and thermal.hourly.min_mw[7, 0] == pytest.approx(
        8 * thermal.pmin_mw[0]
    )
    (network / "generators-stand_by_cost.csv").write_text(",unit 0\n" + "".join(f"{h},{h}\n" for h in range(8)))
    assert "stand_by_cost of unit 0" in refusal(network)


def test_a_day_picks_its_snapshots():
    whole, day = load_case(PEERS / "pypsa-0"), load_case(PEERS / "pypsa-0", day="2030-01-08")
    assert day.times == whole.times[4:] and (day.load_mw == whole.load_mw[4:]).all()
    assert "no period is on 2030-02-01" in refusal(PEERS / "pypsa-0", day="2030-02-01")


def test_a_folder_saved_by_a_european_spreadsheet_reads_the_same(network):
    for path in network.glob("[blgt]*.csv"):
        text = path.read_text(encoding="utf-8").replace(",", ";").replace(".", ",")
        text = text.replace("bundle 380,0", "bundle 380.0")  # a type's name is no number
        path.write_text(text, encoding="utf-8-sig", newline="\r\n")
    assert_same(load_case(network), load_case(PEERS / "pypsa-0"))


@pytest.mark.parametrize(
    ("file", "column", "value", "feature"),
    [
        ("generators.csv", "p_nom_extendable", "True", "expansion"),
        ("generators.csv", "e_sum_min", "500", "daily-limits"),
        ("generators.csv", "maintainable", "True", "maintenance"),
        ("lines.csv", "s_nom_extendable", "True", "expansion"),
        ("links.csv", "efficiency", "0.9", "dc-losses"),
        ("links.csv", "marginal_cost", "3", "link-rules"),
        ("links.csv", "bus2", "town", "link-rules"),
        ("transformers.csv", "phase_shift_max", "10", "phase-control"),
    ],
)
def test_an_attribute_that_is_not_modelled_is_refused_by_name(network, file, column, value, feature):
    add_column(network / file, column, value)
    assert refusal(network).endswith(f"--leave-out {feature}")
    assert_same(load_case(network, leave_out=[feature]), load_case(PEERS / "pypsa-0"))


def test_storage_and_hourly_changes_may_be_left_out(network):
    (network / "storage_units.csv").write_text("name,bus,active\nbattery,town,True\nretired,town,False\n")
    (network / "lines-s_max_pu.csv").write_text(",1\n" + "".join(f"{hour},{0.7 - hour / 100}\n" for hour in range(8)))
    assert "s_max_pu of 1" in refusal(network)
    assert load_case(network, leave_out="hourly-changes").storage.names == ("battery",)
    assert_same(load_case(network, leave_out="storage,hourly-changes"), load_case(PEERS / "pypsa-0"))


def test_snapshots_that_are_no_times_are_numbered(network):
    edit(network / "snapshots.csv", "2030-01-07", "07/01/2030")
    case = load_case(network)
    assert case.times[:2] == ("0", "1") and noted(case, "numbered from 0")


def test_an_unknown_attribute_gets_a_note(network):
    add_column(network / "generators.csv", "pmax_pu", "0.5")
    assert noted(load_case(network), "does not use", "pmax_pu")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("generators.csv", "unit 2,east", "unit 2,eest", "generators.csv, line 4: bus 'eest' is not in the network"),
        ("loads-p_set.csv", ",east,", ",eest,", "'eest' is not among the loads; did you mean 'east'?"),
        ("loads-p_set.csv", "\n1,", "\n1,x", "loads-p_set.csv, line 3: the value of 'east'"),
        ("snapshots.csv", "21:00:00,1", "21:00:00,3", "its weighting is 3"),
    ],
)
def test_a_fault_is_named_with_its_place(network, file, old, new, message):
    edit(network / file, old, new)
    assert message in refusal(network)


def test_a_branch_of_an_unknown_type_is_refused(network):
    edit(network / "lines.csv", "4-bundle 380.0", "4-bundle 380")
    assert "lines.csv, line 3: its type 'Al/St 240/40 4-bundle 380' is neither standard nor in" in refusal(network)


def test_series_must_match_the_snapshots(network):
    path = network / "loads-p_set.csv"
    header, *rows = path.read_text().splitlines()
    path.write_text("\n".join([header, *reversed(rows), ""]))
    assert "not in the order of the snapshots" in refusal(network)
    append(path, "8,1,1,1,1\n")
    assert "9 rows for 8 snapshots" in refusal(network)


def test_a_damaged_netcdf_file_is_refused(tmp_path):
    (tmp_path / "cut.nc").write_bytes((PEERS / "pypsa-0.nc").read_bytes()[:20_000])
    assert "cut.nc: not a netCDF-4 file, or a damaged one" in refusal(tmp_path / "cut.nc")
