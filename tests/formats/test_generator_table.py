import math

import pytest

from riskscuc_hpc.formats import load_case
from tests.formats import samples
from tests.formats.checks import edit, noted, refusal

CURVE = {"marginal_cost": "", "curve_mw_1": 20, "curve_cost_1": 500, "curve_mw_2": 60, "curve_cost_2": 1700}
CURVE["curve_mw_3"] = 100


@pytest.fixture
def with_unit(folder):
    def rewrite(**columns):
        unit = {"name": "G", "bus": 7, "kind": "thermal", "pmin_mw": 20, "pmax_mw": 100, "marginal_cost": 30} | columns
        rows = [",".join(unit), ",".join(map(str, unit.values()))]
        rows += [wind + "," * (len(unit) - 5) for wind in ("W1,30,wind,0,90", "W2,12,wind,0,90")]
        return samples.write(folder / "generators.csv", "\n".join(rows)).parent

    return rewrite


def test_blanks(with_unit):
    thermal = load_case(with_unit(ramp_mw_per_h="", startup_limit_mw="", shutdown_limit_mw="inf")).thermal
    assert (thermal.ramp_up_mw_per_h[0], thermal.ramp_down_mw_per_h[0]) == (math.inf, math.inf)
    assert (thermal.startup_limit_mw[0], thermal.shutdown_limit_mw[0]) == (20, math.inf)
    assert (thermal.min_up_h[0], thermal.min_down_h[0], thermal.initial_status_h[0]) == (1, 1, 0)
    assert math.isnan(thermal.initial_mw[0]) and not thermal.must_run[0]


def test_awkward_but_valid_limits_are_kept(with_unit):
    limits = {"min_up_h": 100, "min_down_h": 4.5, "ramp_mw_per_h": 12, "ramp_down_mw_per_h": 9, "marginal_cost": -5}
    thermal = load_case(with_unit(**limits, initial_status_h=2, initial_mw=95, shutdown_limit_mw=40)).thermal
    assert (thermal.min_up_h[0], thermal.min_down_h[0]) == (100, 5)
    assert (thermal.ramp_up_mw_per_h[0], thermal.ramp_down_mw_per_h[0]) == (12, 9)
    assert (thermal.initial_status_h[0], thermal.initial_mw[0], thermal.shutdown_limit_mw[0]) == (2, 95, 40)
    assert (thermal.cost_at_pmin_per_h[0], thermal.segment_cost_per_mwh[0, 0]) == (-100, -5)


def test_curve_and_startup_tiers(with_unit):
    tiers = {"startup_cost": 10, "startup_after_h_2": 4, "startup_cost_2": 25}
    thermal = load_case(with_unit(**CURVE, **tiers, curve_cost_3=3700, pmin_mw=30)).thermal
    assert thermal.cost_at_pmin_per_h.tolist() == [800]
    assert (thermal.segment_mw.tolist(), thermal.segment_cost_per_mwh.tolist()) == ([[30, 40]], [[30, 50]])
    assert (thermal.startup_after_h.tolist(), thermal.startup_cost.tolist()) == ([[1, 4]], [[10, 25]])


def test_a_slope_that_dips_by_rounding_is_levelled(with_unit):
    case = load_case(with_unit(**CURVE, curve_cost_3=1700 + 40 * 29.9999))
    assert case.thermal.segment_cost_per_mwh[0] == pytest.approx([29.99995, 29.99995], abs=1e-9)
    assert noted(case, "rounding", "G")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (CURVE | {"curve_cost_3": 2500}, "unit 'G': the cost curve is not convex: its slope falls from 30 to 20"),
        (CURVE | {"curve_cost_3": 3700, "pmax_mw": 120}, "must cover 20 to 120 MW"),
        (CURVE | {"curve_cost_3": 3700, "marginal_cost": 5}, "but not both"),
        (CURVE, "curve_cost_3 is missing"),
        ({"marginal_cost": ""}, "marginal_cost is missing"),
        ({"pmin_mw": 101}, "101 MW, is above its most"),
        ({"name": "W1"}, "a second unit is named 'W1'"),
        ({"bus": 8}, "bus '8' is not in the network"),
        ({"kind": "termal"}, "did you mean 'thermal'?"),
        ({"startup_limit_mw": 5}, "start-up limit is below its least output"),
        ({"startup_cost": 9, "startup_after_h_2": 3, "startup_cost_2": 8}, "must not fall"),
        ({"initial_mw": 50}, "no initial status"),
        ({"initial_mw": 50, "initial_status_h": -3}, "off at the start"),
        ({"must_run": "yes", "initial_status_h": -1, "min_down_h": 3}, "keeps it off"),
        ({"must_run": "maybe"}, "must be true or false"),
        ({"strtup_cost": 1}, "unknown column 'strtup_cost'; did you mean 'startup_cost'?"),
        ({"min_uptime": 4}, "did you mean 'min_up_h'?"),
        ({"Ramp rate (MW/min)": 4}, "unknown column 'Ramp rate (MW/min)'"),
    ],
)
def test_mistakes_are_named(with_unit, columns, message):
    assert message in refusal(with_unit(**columns))


def test_descriptive_columns(with_unit):
    case = load_case(with_unit(**{"fuel": "gas", "# cost source": "guess", "EIA id": 7}))
    assert case.notes == ("generators.csv: columns that the model does not use: EIA id",)


def test_a_column_under_a_hash_or_about_the_fuel_changes_nothing(with_unit):
    columns = {"#min_up_h": 9, "# min_down_h": 9, "min_down_h": 2, "fuel": "gas", "Fuel ($/MMBtu)": 3}
    thermal = load_case(with_unit(**columns)).thermal
    assert (thermal.min_up_h[0], thermal.min_down_h[0], thermal.fuels) == (1, 2, ("gas",))


def test_fixed_and_hydro_units(folder):
    edit(folder / "generators.csv", "W2,12,wind,0.0,90.0,", "tie,3,fixed,,-25,,,,,,\nW2,12,hydro,50,90.0,-3")
    case = load_case(folder)
    assert case.profiled.min_mw[:2].tolist() == [[0, -25, 50], [0, -25, 49.61]]
    assert case.profiled.max_mw[0].tolist() == [58.12, -25, 58.54]
    assert case.profiled.cost_per_mwh[0].tolist() == [0, 0, -3]
    assert case.history.uncertain.tolist() == [0] and noted(case, "hydro is certain", "W2")
