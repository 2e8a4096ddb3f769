import numpy as np
import pytest

from riskscuc_hpc import InputError, load_case
from tests.study.week import WITH_PRICES, write_week

STAMPS = [f"2020-06-06T0{hour}:00" for hour in range(3)]
BY_BUS = [np.nan, 20, -5, 40, np.nan]  # buses 7, 30, 3, 1001 and 12
MAPPED = '[realtime.observed_prices]\nfile = "prices.csv"\nnames = { West = [30, 3] }'


def prices_by_bus(folder, header, rows, manifest=WITH_PRICES):
    case = write_week(folder, manifest)
    (case / "prices.csv").write_text("\n".join([header, *(f"{stamp},{row}" for stamp in STAMPS for row in rows)]))
    prices = load_case(case).actuals.prices
    return np.where(prices.column >= 0, prices.per_mwh[-1, prices.column], np.nan)


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        ("time,1001,30,3", ["40,20,-5"], BY_BUS),
        ("time,1001 ($/MWh),30 ($/MWh),3 ($/MWh)", ["40,20,-5"], BY_BUS),
        ("time,1001 ($/kWh),30 ($/kWh),3 ($/kWh)", ["0.04,0.02,-0.005"], BY_BUS),
        ("Time Stamp,Name,LBMP ($/MWHr)", ["1001,40", "30,20", "3,-5"], BY_BUS),
        ("time,1", ["33"], [33] * 5),
    ],
    ids=["by bus", "with units", "per kWh", "a row for each bus", "by zone"],
)
def test_layouts(tmp_path, header, rows, expected):
    np.testing.assert_allclose(prices_by_bus(tmp_path, header, rows), expected)


def test_a_name_for_several_buses_gives_each_the_whole_price(tmp_path):
    case = write_week(tmp_path, MAPPED)
    (case / "prices.csv").write_text("\n".join(["time,West", *(f"{stamp},25" for stamp in STAMPS)]))
    prices = load_case(case).actuals.prices
    assert prices.per_mwh[0, prices.column[1:3]].tolist() == pytest.approx([25, 25])


@pytest.mark.parametrize(
    ("header", "manifest", "message"),
    [
        ("time,30,99", WITH_PRICES, "prices.csv.*99"),
        ("time,30 (MW),3 (MW)", WITH_PRICES, "is in 'MW', which cannot be turned into"),
        ("time,30 ($/kWh),3", WITH_PRICES, "column '3' has no unit"),
        ("time,30,3", f"{WITH_PRICES}\nfast_start_minutes = 30", "fast_start_minutes"),
    ],
)
def test_refusals(tmp_path, header, manifest, message):
    with pytest.raises(InputError, match=message):
        prices_by_bus(tmp_path, header, ["1,2"], manifest)
