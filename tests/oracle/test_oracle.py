"""The references themselves, against stated answers."""

import numpy as np
import pytest

from riskscuc_hpc.formats import load_case
from tests.oracle.build import case, unit
from tests.oracle.dayahead import day_ahead
from tests.oracle.enumeration import commitments
from tests.oracle.realtime import exposure, real_time


def test_five_bus_table(five_bus):
    system = load_case(five_bus, market="paper")
    table = np.loadtxt(five_bus / "enumerated.csv", delimiter=",", skiprows=1)
    for row, fixed in list(zip(table, commitments(system), strict=True))[::17]:
        assert (fixed[1] == row[:7]).all()
        assert (day_ahead(system, fixed)[0], exposure(system, fixed)) == pytest.approx(row[7:], abs=0.01)


def test_a_tie_between_prices_goes_to_the_larger_exposure():
    system = case([40], [unit(50, 10), unit(50, 30)])
    found = real_time(system, np.ones((1, 2)), np.array([[50.0]]), np.zeros((1, 0)))
    assert (found.cost, found.exposure) == pytest.approx((500, 300))
