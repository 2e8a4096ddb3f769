"""A stated unit is converted or refused, never skipped."""

import pytest

from riskscuc_hpc.formats import load_case
from tests.formats import samples
from tests.formats.checks import assert_same, edit, noted, refusal
from tests.formats.published import write_case

UNIT = {"name": "G", "bus": 1, "kind": "thermal", "pmax_mw": 200, "pmin_mw": 50, "marginal_cost": 30}
UNIT |= {"ramp_mw_per_h": 120, "min_up_h": 2, "no_load_cost": 1500, "startup_cost": 4000}
UNIT |= {"startup_after_h_2": 3, "startup_cost_2": 5000}


def with_units(folder, unit, units=None, title=""):
    rows = [unit, [units.get(name, "") for name in unit] if units else [], unit.values()]
    samples.write(folder / "g.csv", title + "\n".join(",".join(map(str, row)) for row in rows))
    return write_case(folder, "2021-07-14", "time,1\n2021-07-14,5", top='hours = 1\ngenerators = "g.csv"', load="")


def renamed(column, header, value):
    return {header if name == column else name: value if name == column else own for name, own in UNIT.items()}


@pytest.mark.parametrize(
    ("column", "header", "unit", "value"),
    [
        ("pmax_mw", "Pmax (kW)", "kW", 200_000),
        ("pmax_mw", "pmax_gw", "[GW]", 0.2),
        ("pmin_mw", "pmin_mw (%)", "%", 25),
        ("pmin_mw", "Pmin %", "percent of Pmax", 25),
        ("ramp_mw_per_h", "ramp_mw_per_min", "MW/min", 2),
        ("ramp_mw_per_h", "Ramp (MW/10min)", "MW per 10 minutes", 20),
        ("ramp_mw_per_h", "Ramp [%/min]", "%/min", 1),
        ("marginal_cost", "Marginal cost ($/kWh)", "$/kWh", 0.03),
        ("marginal_cost", "marginal_cost_ct_per_kwh", "Running cost (¢/kWh)", 3),
        ("min_up_h", "min_up_minutes", "min", 120),
        ("no_load_cost", "no_load_cost (k$/h)", "$/min", None),
        ("startup_cost", "Startup cost (k€)", "k$/start", 4),
        ("startup_after_h_2", "startup_after_min_2", "minutes", 180),
    ],
)
def test_generator_columns_are_converted(tmp_path, column, header, unit, value):
    clean = load_case(with_units(tmp_path, UNIT))
    in_header = load_case(with_units(tmp_path, renamed(column, header, value or 1.5)))
    in_row = load_case(with_units(tmp_path, UNIT | {column: value or 25}, {column: unit}))
    for case in (in_header, in_row):
        assert_same(case, clean)
        assert noted(case, "converted", column)


def test_our_own_units_and_descriptions_change_nothing(tmp_path):
    clean = load_case(with_units(tmp_path, UNIT))
    units = {"name": "text", "pmax_mw": "MW", "pmin_mw": "-", "marginal_cost": "EUR/MWh", "ramp_mw_per_h": "MW/h"}
    assert_same(load_case(with_units(tmp_path, UNIT, units)), clean)
    assert_same(load_case(with_units(tmp_path, UNIT, {"pmax_mw": "Largest output", "bus": "Where"})), clean)
    assert_same(load_case(with_units(tmp_path, UNIT, title="A 30 GW fleet, in MW; converted from kW\n")), clean)


@pytest.mark.parametrize(
    ("unit", "units", "message"),
    [
        (UNIT, {"marginal_cost": "$/MMBtu"}, "'marginal_cost' is in '$/MMBtu', which cannot be turned into $/MWh"),
        (UNIT, {"pmax_mw": "p.u."}, "'pmax_mw' is in 'p.u.'"),
        (UNIT, {"pmax_mw": "%"}, "'pmax_mw' is in '%'"),
        (UNIT, {"pmax_mw": "MW", "min_up_h": "shifts"}, "'min_up_h' is in 'shifts'"),
        (UNIT, {"startup_cost": "$/MW"}, "'startup_cost' is in '$/MW'"),
        (UNIT, {"startup_cost": "$", "marginal_cost": "€/MWh"}, "several currencies"),
        (renamed("pmax_mw", "Pmax (MW)", 200), {"Pmax (MW)": "kW"}, "several units: 'MW', 'kW'"),
        (renamed("pmin_mw", "Pmin (MVA)", 50), None, "'Pmin (MVA)' is in 'MVA'"),
        (UNIT | {"size in": "kW"}, None, "gives a row the unit 'kW'"),
        (UNIT | {"pmax_kw": 5}, None, "are both 'pmax_mw'"),
    ],
)
def test_generator_units_are_refused_by_name(tmp_path, unit, units, message):
    assert message in refusal(with_units(tmp_path, unit, units))


def test_the_tables_of_a_network_state_units_too(tmp_path):
    samples.write(tmp_path / "buses.csv", "name,zone,base_load_mw\n,,kW\nnorth,all,\nsouth,all,500\n")
    branches = samples.write(tmp_path / "lines.csv", "From bus,To bus,Reactance (pu),Limit (GW)\nnorth,south,0.1,0.08")
    samples.write(tmp_path / "g.csv", "name,bus,kind,pmax_mw\ntie,north,other,90")
    samples.write(tmp_path / "load.csv", "time,south\n2021-07-14,5")
    manifest = 'generators = "g.csv"\nday = 2021-07-14\nhours = 1\n[load]\nforecast = "load.csv"\n'
    samples.write(tmp_path / "case.toml", manifest + '[network]\nbuses = "buses.csv"\nbranches = "lines.csv"\n')
    network = load_case(tmp_path).network
    assert (network.bus_names, network.limit_mw.tolist()) == (("north", "south"), [80])
    edit(branches, "GW", "MVA")
    assert "'Limit (MVA)' is in 'MVA', which cannot be turned into MW" in refusal(tmp_path)


def test_a_unit_in_the_title_of_the_generators(tmp_path):
    assert "a title or comment says 'kW'" in refusal(with_units(tmp_path, UNIT, title="All sizes in kW\n"))


def series(folder, header, value, keys=""):
    text = f"{header}\n2021-07-14 00:00,{value},{value}\n2021-07-14 00:30,{value},{value}"
    return write_case(folder, "2021-07-14", text, top="hours = 1", load=keys)


@pytest.mark.parametrize(
    ("header", "value", "keys"),
    [
        ("time,1,2\n,kW,kW", 80_000, ""),
        ("time,1 (GW),2_gw", 0.08, ""),
        ("time,1,2\nhh:mm,MWh,MWh", 40, ""),
        ("Energy in MWh\ntime,1,2", 40, ""),
        ("All values in kW\ntime,1,2", 80_000, 'unit = "kW"'),
    ],
)
def test_series_are_converted(tmp_path, header, value, keys):
    case = load_case(series(tmp_path, header, value, keys))
    assert case.load_mw.tolist() == [[80, 80, 0]] and noted(case, "converted")


@pytest.mark.parametrize(
    ("header", "keys", "message"),
    [
        ("time,1,2\n,%,%", "", "is in '%', which cannot be turned into MW"),
        ("time,1 (%),2 (%)", "", "is in '%'"),
        ("time,1,2\n,pu,pu", "", "is in 'pu'"),
        ("time,1,2\n,kW,", "", "column '2' has no unit, though another is in 'kW'"),
        ("time,1,2\n,MW,MWh", "", "some values are power and others energy"),
        ("time,1,2\n,kW,kW", 'unit = "MW"', "several units"),
        ("Load (kW)\ntime,1,2", "", "a title or comment says 'kW'"),
        ("time,1,2\n# unit: GW", "", "a title or comment says 'GW'"),
        ("time,1,2", 'unit = "therms"', "unit 'therms' cannot be turned into MW"),
    ],
)
def test_series_units_are_refused_by_name(tmp_path, header, keys, message):
    assert message in refusal(series(tmp_path, header, 5, keys))


@pytest.mark.parametrize(
    ("header", "first", "second", "outcome"),
    [("Einheit", "kW", "GW", 4000.004), ("unit", "%", "%", "is in '%'"), ("UOM", "MW", "pu", "is in 'pu'")],
)
def test_a_column_of_units(tmp_path, header, first, second, outcome):
    text = f"time,1,{header}\n2021-07-14 00:00,8,{first}\n2021-07-14 00:30,8,{second}"
    path = write_case(tmp_path, "2021-07-14", text, top="hours = 1", load="")
    if isinstance(outcome, str):
        assert outcome in refusal(path)
    else:
        assert load_case(path).load_mw[0, 0] == pytest.approx(outcome)


def test_a_time_zone_in_the_row_of_units(tmp_path):
    path = series(tmp_path, "time,1,2\nUTC+2,MW,MW", 5)
    assert load_case(path).times == ("2021-07-14T00:00+02:00",)


def test_rts_gmlc_keeps_its_own_units(tmp_path):
    clean = load_case(samples.write_rts(tmp_path))
    edit(tmp_path / "SourceData/bus.csv", "Area\n", "Area\n,,MW,\n")
    assert_same(load_case(tmp_path), clean)
    edit(tmp_path / "series/Load/da.csv", "Period,1\n", "Period,1\n,,,,GW\n")
    assert load_case(tmp_path).load_mw == pytest.approx(1000 * clean.load_mw)
    edit(tmp_path / "SourceData/bus.csv", ",,MW,", ",,kW,")
    assert "column 'MW Load' is in 'kW', but RTS-GMLC gives it in MW" in refusal(tmp_path)
