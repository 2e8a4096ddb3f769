import math

import numpy as np
import pytest

from riskscuc_hpc.errors import InputError
from riskscuc_hpc.formats import load_case, with_risk


@pytest.fixture(scope="module")
def case(five_bus):
    return load_case(five_bus)


def test_values_take_the_types_of_their_fields(case):
    risk = with_risk(case, rd=1, rw=np.float32(0.5), critical_hours=[2, np.int64(0)], free_hours="all", modes=3.0).risk
    assert [repr(value) for value in (risk.rd, risk.rw, risk.critical_hours, risk.modes)] == [
        "1.0",
        "0.5",
        "(0, 2)",
        "3",
    ]
    assert (risk.free_hours, risk.rho, case.risk.rd) == ("all", 1.0, 0.2)


def test_optional_settings_can_be_unset(case):
    bounded = with_risk(case, sum_bound_d=0, free_hours=range(2))
    assert (bounded.risk.sum_bound_d, bounded.risk.free_hours) == (0.0, (0, 1))
    assert with_risk(bounded, sum_bound_d=None, free_hours=None).risk == case.risk


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rd": -0.1}, "at least 0"),
        ({"rho": math.nan}, "not a number"),
        ({"rw": math.inf}, "finite"),
        ({"rd": True}, "not a number"),
        ({"modes": 2.5}, "whole number"),
        ({"step_minutes": 7}, "divide 60"),
        ({"critical_hours": [3]}, "from 0 to 2"),
        ({"free_hours": "1-2"}, "list of hours"),
        ({"grid": "corner"}, "did you mean 'corners'"),
        ({"critical_hour": [1]}, "did you mean 'critical_hours'"),
        ({"modes": 9}, "65,536.*at most 8"),
        ({"modes": 10**9, "joint": True}, "at most 16"),
        ({"modes": 8, "sum_bound_d": 0.1}, "at most 7"),
    ],
)
def test_bad_settings(case, settings, message):
    with pytest.raises(InputError, match=message):
        with_risk(case, **settings)
