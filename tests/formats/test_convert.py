"""`convert`, and the tables of a manifest that it needs."""

import csv
import json
import re
import shutil
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from riskscuc_hpc.errors import InputError
from riskscuc_hpc.formats import load_case
from riskscuc_hpc.formats.frames import write_case
from tests.formats.checks import FAULTS, OPERATIONS, PEERS, append, assert_sound, edit, refusal
from tests.formats.comparing import differences, same_scenario_days
from tests.formats.samples import write_rts
from tests.oracle import random_cases
from tests.oracle.dayahead import day_ahead
from tests.oracle.solving import cheapest, run
from tests.running import riskscuc


def converted(case, folder):
    write_case(case, folder)
    copy = load_case(folder)
    assert_sound(copy)
    return copy


@pytest.fixture
def written(tmp_path):
    write_case(load_case(PEERS / "pypsa-0"), tmp_path / "case")
    return tmp_path / "case"


def test_the_five_bus_case_keeps_both_optima(five_bus, tmp_path):
    riskscuc("convert", five_bus, tmp_path / "new" / "case", "--market", "paper")
    copy = load_case(tmp_path / "new" / "case")
    assert cheapest(copy).cost == pytest.approx(44_600.44, abs=0.005)
    assert run(copy).objective == pytest.approx(48_552.79, abs=0.005)


@pytest.mark.parametrize("name", ["pypsa-0", "egret-secure-0.json", "egret-soft-0.json"])
def test_a_peers_file_keeps_the_peers_optimum(name, tmp_path):
    cost = cheapest(converted(load_case(PEERS / name), tmp_path)).cost
    assert cost == pytest.approx(json.loads((PEERS / "optima.json").read_text())[name], rel=1e-8)


@pytest.mark.parametrize(
    ("seed", "features"),
    [(seed, random_cases.FEATURES) for seed in range(6)]
    + [(seed, ("piecewise", *random_cases.OPERATIONS)) for seed in (0, 2, 6, 8)],
)
def test_every_feature_keeps_its_optimum(seed, features, tmp_path):
    case = replace(random_cases.random_case(seed, features=features), history=None)
    initial_mw = np.where(case.thermal.initial_status_h < 0, 0.0, case.thermal.initial_mw)  # as the readers have it
    case = replace(case, thermal=replace(case.thermal, initial_mw=initial_mw))
    case = replace(case, network=replace(case.network, outages=np.sort(case.network.outages)))
    assert day_ahead(converted(case, tmp_path))[0] == pytest.approx(day_ahead(case)[0], rel=1e-8)


@pytest.mark.parametrize(
    "name",
    [
        "matpower/pglib_opf_case3_lmbd.m",
        "unitcommitment-jl/case14.json.gz",
        "unitcommitment-jl/case14-storage.json.gz",
        "pglib-uc/2020-07-06.json",
        pytest.param("rts-gmlc", marks=pytest.mark.slow),
        pytest.param("nyiso-2018", marks=pytest.mark.slow),
    ],
)
def test_published_cases_convert(shared_data, name, tmp_path):
    case = load_case(shared_data / name, leave_out="csp")
    copy = converted(case, tmp_path)
    np.testing.assert_allclose(copy.load_mw, case.load_mw)
    np.testing.assert_allclose(copy.thermal.segment_cost_per_mwh, case.thermal.segment_cost_per_mwh, atol=1e-6)
    assert case.history or differences(copy, case) == []
    assert (copy.history is None, copy.actuals is None) == (case.history is None, case.actuals is None)


@pytest.mark.parametrize("day", ["2020-03-08", "2020-03-09", "2020-11-01", "2020-11-02"])
def test_a_change_of_the_clocks_is_kept(folder, tmp_path, day):
    start, zone = datetime.fromisoformat(day).replace(tzinfo=UTC) - timedelta(days=3), ZoneInfo("America/New_York")
    stamps = [(start + timedelta(hours=hour)).astimezone(zone).isoformat() for hour in range(120)]
    for seed, path in enumerate(sorted([*folder.glob("load_*.csv"), *folder.glob("renewable_*.csv")])):
        header = path.read_text().partition("\n")[0]
        values = np.random.default_rng(seed).integers(20, 80, (len(stamps), header.count(",")))
        path.write_text("\n".join([header, *(",".join(map(str, [s, *row])) for s, row in zip(stamps, values))]))
    edit(folder / "case.toml", "hours = 3\n", "")
    edit(folder / "case.toml", "[history]\nfirst = 2020-06-01\nlast = 2020-06-02\n", "")
    case = load_case(folder, day=day)
    copy = converted(case, tmp_path / "copy")
    assert [time[:16] for time in copy.times] == [time[:16] for time in case.times]
    np.testing.assert_allclose(copy.history.load_error_mw, case.history.load_error_mw)
    np.testing.assert_allclose(copy.actuals.load_mw, case.actuals.load_mw)


@pytest.mark.parametrize(
    "names",
    [
        ("=1+1", "#2", 'a "b", c', "-5", "Süd; 火力", "NA"),
        ("time", "Hour", "date", "total", "notes", "id"),
        ("a b", "A_B", "ab", "1.0", "1", "01"),
        ("west [GW]", "load (kW)", "UTC", "2020-01-01", "unit", "value"),
    ],
)
def test_any_names_are_kept_as_text(names, tmp_path):
    case = load_case(PEERS / "pypsa-0")
    others = tuple(f"{name} 2" for name in case.profiled.names[len(names) :])
    case = replace(case, network=replace(case.network, bus_names=names))
    case = replace(case, profiled=replace(case.profiled, names=(*names, *others)))
    copy = converted(case, tmp_path)
    assert copy.network.bus_names == tuple("'" * (name[0] in "=#-") + name for name in names)
    np.testing.assert_allclose(copy.load_mw, case.load_mw)
    np.testing.assert_allclose(copy.profiled.max_mw, case.profiled.max_mw)


def test_no_cell_is_a_formula(tmp_path):
    riskscuc("convert", FAULTS / "convert-formula", tmp_path)
    cells = {
        cell for path in tmp_path.glob("*.csv") for row in csv.reader(path.read_text().split("\n")) for cell in row
    }
    assert {cell for cell in cells if "=" in cell} == {"'=1+1", "'=2+2"}
    copy = load_case(tmp_path)
    assert copy.scenario_days.names == ("'=2+2",) and copy.scenario_days.outages.tolist() == [[0, 0, 1, 1]]


@pytest.mark.parametrize("real_time_load", [False, True])
def test_rts_gmlc_keeps_its_scenario_days(tmp_path, real_time_load):
    case = load_case(write_rts(tmp_path / "source", real_time_load=real_time_load))
    days = converted(case, tmp_path / "copy").scenario_days
    assert days.names == ("2020-01-01",) and days.renewable_change_mw == pytest.approx(5.5 - 20)
    assert same_scenario_days(days, case.scenario_days, len(case.profiled.names))


def test_past_days_from_before_the_history_are_kept(tmp_path):
    riskscuc("example", "synthetic-small", tmp_path / "source")
    edit(tmp_path / "source" / "case.toml", "first = 2030-01-01", "first = 2030-01-20")
    case = load_case(tmp_path / "source")
    assert len(case.scenario_days.names) == 30 and differences(converted(case, tmp_path / "copy"), case) == []


@pytest.mark.parametrize(
    "stated", [{}, {"fast_start_minutes": 0, "rd": 0.2}, {"fast_start_minutes": 60, "critical_hours": "peak"}]
)
def test_only_stated_settings_are_written(tmp_path, stated):
    source = shutil.copytree(OPERATIONS, tmp_path / "source")
    (source / "case.toml").write_text(re.sub("fast_start_minutes.*", "", (source / "case.toml").read_text()))
    case = load_case(source, **stated)
    assert differences(converted(case, tmp_path / "copy"), case) == []
    text = (tmp_path / "copy" / "case.toml").read_text()
    assert {key for key in ("fast_start_minutes", "rd", "critical_hours") if f"\n{key} =" in text} == set(stated)


def test_blocks_can_be_added_at_the_end(tmp_path):
    write_case(load_case(OPERATIONS), tmp_path)
    append(tmp_path / "case.toml", '[[reserves]]\nname = "more"\nrequirement_mw = 1\n')
    append(tmp_path / "case.toml", '[[interfaces]]\nname = "new"\nbranches = ["1-2-1"]\nlimit_mw = 99\n')
    copy = load_case(tmp_path)
    assert (copy.reserves[-1].name, copy.network.interfaces.names[-1]) == ("more", "new")


def test_nothing_is_overwritten(five_bus, tmp_path):
    (tmp_path / "case.toml").write_text("mine")
    for target, message in ((tmp_path, "already holds case.toml"), (tmp_path / "case.toml", "is a file")):
        with pytest.raises(InputError, match=message):
            write_case(load_case(five_bus), target)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_case_that_would_not_read_back_is_not_written(five_bus, tmp_path):
    case = load_case(five_bus)
    with pytest.raises(InputError, match="nothing is written"):
        write_case(replace(case, thermal=replace(case.thermal, shutdown_cost=-case.thermal.shutdown_cost)), tmp_path)
    assert not any(tmp_path.iterdir())


def test_an_edit_takes_effect(written):
    append(written / "branches.csv", "new,north,town,0.05,80,,,\n")
    append(written / "buses.csv", "Total,,300\n")
    network = load_case(written).network
    assert len(network.bus_names) == 6
    assert (network.susceptance_mw_per_rad[-1], network.limit_mw[-1], network.emergency_limit_mw[-1]) == (2000, 80, 80)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("branches.csv", ",limit_mw", ",limits_mw", "unknown column 'limits_mw'; did you mean 'limit_mw'?"),
        ("branches.csv", "1,north,east", "1,nord,east", "branches.csv, line 2: bus 'nord' is not in the network"),
        ("buses.csv", "south", "east", "buses.csv, line 4: bus east is listed twice"),
        ("profile_marginal_cost.csv", "import", "imports", "'imports' is not a generator"),
        ("profile_pmin_mw.csv", "T00:00,15", "T00:00,16", "the least output of 'contract' is above its most"),
        ("case.toml", "hours = 8", "days = 2\nhours = 49", "the 2 days from 2030-01-07 have only 48"),
    ],
)
def test_a_bad_edit_is_named(written, file, old, new, message):
    edit(written / file, old, new)
    assert message in refusal(written)
