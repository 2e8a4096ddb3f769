"""Small inputs with right values that were worked out by hand."""

import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.formats import load_dispatch_case
from tests.formats.checks import FAULTS, noted
from tests.oracle.dayahead import day_ahead


@pytest.mark.parametrize(
    ("source", "cost", "note"),
    [
        ("hour-ending", 27000, "hour ending"),
        ("units-row-ramp", 2000, "ramp_mw_per_h from MW/min"),
        ("stamps-with-seconds", 10 * (100 + 20 / 3600), None),
        ("long-load-table", 2000, "a row for each time and 'Name'"),
        ("quadratic-wide-range/net.m", 1595, None),
        ("raw-version-32", 1800, None),
        ("raw-repeated-circuit-id", 1000, "1-2-1 (2)"),
        ("gencost-padding/net.m", 1800, "padding"),
        ("zero-reactance/net.m", 1800, "no reactance"),
    ],
)
def test_the_right_value(source, cost, note):
    case = (load_dispatch_case if source.endswith(".m") else rs.load_case)(FAULTS / source)
    assert rs.solve(case, model="deterministic", gap=0).objective == pytest.approx(cost, abs=1e-6)
    assert noted(case, note) if note else case.notes == ()


def test_a_blank_ramp_beside_a_response_time_raises_no_warning():
    """NumPy's warnings are errors in these tests."""
    case = rs.load_case(FAULTS / "blank-ramp-warning")
    assert rs.solve(case, model="deterministic", gap=0).objective == pytest.approx(day_ahead(case)[0])
