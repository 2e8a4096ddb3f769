"""Other people's cases, against the answers they state."""

import numpy as np
import pytest

from riskscuc_hpc.formats import load_case, load_dispatch_case
from tests.oracle.solving import cheapest


@pytest.mark.parametrize(
    ("name", "cost", "rounding"),
    [
        ("5_pjm", 17_480, 0.5),
        ("14_ieee", 2_051.5, 0.05),
        ("30_ieee", 7_504.4405, 1e-3),
        ("300_ieee", 517_585.5349, 1e-2),
    ],
)
def test_pglib_opf(shared_data, name, cost, rounding):
    case = load_dispatch_case(shared_data / "matpower" / f"pglib_opf_case{name}.m")
    assert cheapest(case).cost == pytest.approx(cost, abs=rounding)


def test_rts_gmlc_dispatch(shared_data):
    schedule = cheapest(load_dispatch_case(shared_data / "rts-gmlc" / "RTS_GMLC.m"))
    assert schedule.cost == pytest.approx(225_806.07, abs=0.01)
    assert schedule.prices_per_mwh == pytest.approx(34.01, abs=0.005)


@pytest.mark.parametrize(("number", "prices"), [(1, [50, 50]), (2, [50, 60]), (3, [50, 70, 100]), (4, [50, 70, 90])])
def test_unitcommitment_jl_prices(shared_data, number, prices):
    case = load_case(shared_data / "unitcommitment-jl" / f"lmp_simple_test_{number}.json.gz")
    assert cheapest(case).prices_per_mwh[0, np.argsort(case.network.bus_names)] == pytest.approx(prices)


def test_unitcommitment_jl_market(shared_data):
    case = load_case(shared_data / "unitcommitment-jl" / "market_da_simple.json.gz")
    schedule = cheapest(case)
    assert schedule.on[:, case.thermal.names.index("GenY")].tolist() == [False, True]
    assert schedule.prices_per_mwh[:, case.network.bus_names.index("B1")] == pytest.approx([50, 56])
