"""Awkward networks, each with an answer worked by hand."""

import shutil
from math import radians

import numpy as np
import pytest

from riskscuc_hpc.errors import InputError
from riskscuc_hpc.formats import load_case
from tests.oracle.build import case, farm, line, unit
from tests.oracle.solving import cheapest

CHEAP_AND_DEAR = [unit(200, 10, 0), unit(200, 50, 1)]


def from_matpower(folder, branches, **options):
    """Buses 9000007, 12 and 3000001: $10 at the first, $50 and 100 MW of load at the second, 5 MW at the third."""
    buses = [(9000007, 3, 0), (12, 1, 100), (3000001, 1, 5)]
    tables = {
        "bus": [f"{bus} {kind} {load} 0 0 0 1 1 0 230 1 1.1 0.9" for bus, kind, load in buses],
        "gen": [f"{bus} 0 0 0 0 1 100 1 200 0" for bus in (9000007, 12)],
        "gencost": ["2 0 0 2 10 0", "2 0 0 2 50 0"],
        "branch": [f"{a} {b} 0 0.1 0 {mw} {mw} {mw} 0 0 {status} -360 360" for a, b, mw, status in branches],
    }
    text = "".join(f"mpc.{name} = [\n" + ";\n".join(rows) + ";\n];\n" for name, rows in tables.items())
    (folder / "case.m").write_text(f"function mpc = case\nmpc.version = '2';\nmpc.baseMVA = 100;\n{text}")
    return load_case(folder / "case.m", **options)


def test_a_rating_of_zero_is_no_limit_and_bus_numbers_are_only_names(tmp_path):
    assert cheapest(from_matpower(tmp_path, [(9000007, 12, 0, 1), (12, 3000001, 0, 1)])).cost == pytest.approx(1050)


def test_a_loaded_bus_whose_only_line_is_out_sheds_its_load(tmp_path):
    system = from_matpower(tmp_path, [(9000007, 12, 0, 1), (12, 3000001, 0, 0)])
    schedule = cheapest(system)
    assert schedule.cost == pytest.approx(100 * 10 + 5 * 10_000)
    assert schedule.prices_per_mwh[0, system.network.bus_names.index("3000001")] == pytest.approx(10_000)


def test_n_minus_1_covers_parallel_lines_and_passes_over_a_radial_one(tmp_path):
    branches = [(9000007, 12, 40, 1), (12, 9000007, 40, 1), (12, 3000001, 40, 1)]
    assert cheapest(from_matpower(tmp_path, branches)).cost == pytest.approx(80 * 10 + 25 * 50)
    assert cheapest(from_matpower(tmp_path, branches, n_minus_1=True)).cost == pytest.approx(40 * 10 + 65 * 50)


def test_the_first_of_parallel_lines_to_fill_limits_both():
    lines = [line(0, 1, 30, susceptance=3000), line(1, 0, 90, susceptance=1000)]
    assert cheapest(case([[0, 100]], CHEAP_AND_DEAR, lines)).thermal_mw[0] == pytest.approx([40, 60])


@pytest.mark.parametrize(("links", "output"), [([], [20, 100]), ([(1, 0, -30, 0)], [50, 70])])
def test_two_islands_have_their_own_prices(links, output):
    schedule = cheapest(case([[20, 100]], CHEAP_AND_DEAR, links=links))
    assert schedule.thermal_mw[0] == pytest.approx(output)
    assert schedule.prices_per_mwh[0] == pytest.approx([10, 50])


@pytest.mark.parametrize("degrees", [5, -5])
def test_a_shifter_in_a_triangle(degrees):
    """The direct line carries 2/3 of the transfer, less the loop flow of 1000 * shift / 3."""
    lines = [line(0, 1, 50, shift=radians(degrees)), line(0, 2), line(2, 1)]
    schedule = cheapest(case([[0, 150, 0]], CHEAP_AND_DEAR, lines))
    assert schedule.thermal_mw[0, 0] == pytest.approx(1.5 * (50 + 1000 * radians(degrees) / 3))
    assert schedule.prices_per_mwh[0] == pytest.approx([10, 50, 30])


@pytest.mark.parametrize(("penalty", "cost"), [(15, 100 * 10 + 60 * 15), (45, 40 * 10 + 60 * 50)])
def test_a_soft_line_is_overloaded_only_when_that_is_cheaper(penalty, cost):
    assert cheapest(case([[0, 100]], CHEAP_AND_DEAR, [line(0, 1, 40, penalty=penalty)])).cost == pytest.approx(cost)


def test_a_negative_load_is_an_injection():
    assert cheapest(case([[-30, 100]], CHEAP_AND_DEAR, [line(0, 1, 50)])).thermal_mw[0] == pytest.approx([20, 50])


def test_congestion_can_make_a_price_negative():
    """Load at bus 2 relieves the full line: one more MW there takes 2 from the cheap unit and 1 off the dear one."""
    schedule = cheapest(case([[0, 150, 0]], CHEAP_AND_DEAR, [line(0, 1), line(0, 2), line(2, 1, 20)]))
    assert schedule.prices_per_mwh[0] == pytest.approx([10, 50, -30])


def test_a_negative_offer_sets_a_negative_price():
    schedule = cheapest(case([50], [unit(90, 10)], farms=[farm(80, cost=-7)]))
    assert (schedule.cost, schedule.prices_per_mwh[0, 0]) == pytest.approx((-350, -7))


def test_output_trapped_behind_a_line_is_refused():
    with pytest.raises(InputError, match="nowhere to go"):
        cheapest(case([[0, 100]], [unit(90, 10, pmin=60, must_run=True)], [line(0, 1, 50)]))


def test_the_order_of_buses_and_lines_does_not_matter(five_bus, tmp_path):
    folder = shutil.copytree(five_bus, tmp_path / "case")
    rows = (folder / "network.m").read_text().splitlines()
    tables = [index for index, row in enumerate(rows) if row[0].isdigit()]
    for first, last in [(tables[0], tables[4] + 1), (tables[5], tables[-1] + 1)]:
        rows[first:last] = reversed(rows[first:last])
    (folder / "network.m").write_text("\n".join(rows))
    prices = [
        cheapest(system).prices_per_mwh[:, np.argsort(system.network.bus_names)]
        for system in map(load_case, (five_bus, folder))
    ]
    assert prices[0] == pytest.approx(prices[1])
