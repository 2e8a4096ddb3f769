"""A small day that uses every operating rule. The files in tests/data/format-3 are runs of it."""

from riskscuc_hpc.case import FREE
from tests.oracle.build import case, farm, interface, line, reserve, store, unit

OPERATIONS_OPTIMUM = 21_887.18  # by tests/oracle/enumeration.py


def operations_case():
    off = {"initial_status_h": -4}
    units = [
        unit(200, [(80, 12), (80, 16)], 0, 40, ramp=120, hourly={"max_mw": [200, 200, 190, 200]}),
        unit(90, 25, 1, 20, no_load=150, ramp=90, hourly={"segment_cost_per_mwh": [[25], [25], [31], [28]]}),
        unit(60, 38, 2, 15, no_load=260, start=300, ramp=120, daily_starts=1, **off),
        unit(40, 44, 2, 10, no_load=120, start=150, ramp=120, fixed_state=[0, FREE, FREE, FREE], **off),
        unit(30, 90, 2, 20, no_load=400, start=600, start_minutes=10, daily_energy_mwh=60, **off),
    ]
    everyone = [1] * len(units)
    reserves = [
        reserve([15] * 4, everyone, 700, "spin", minutes=10, nested=True),
        reserve(
            [60, 90, 150, 110],
            everyone,
            500,
            "thirty",
            minutes=30,
            steps=[(10, 40), (20, 150)],
            nested=True,
            offline=True,
        ),
        reserve([10, 10, 40, 25], everyone, 60, "down", minutes=10, downward=True),
    ]
    past_load = [[20, 50, 120], [22, 58, 150], [18, 45, 105], [21, 60, 160], [20, 52, 128]]
    return case(
        [[20, 30, 60], [20, 50, 110], [25, 70, 170], [20, 55, 130]],
        units,
        [line(0, 1, 150), line(0, 2, 150), line(1, 2, 100)],
        [farm([30, 20, 15, 25], 1, capacity=40), farm(15, 2, kind="hydro", daily_energy_mwh=25)],
        reserves=reserves,
        stores=[store(15, 30, 2, initial=5, charge_efficiency=0.9, min_charge_mw=3, one_way=True)],
        interfaces=[interface({0: 1, 1: 1}, most=130)],
        fast_start_minutes=15,
        hold_reserves=True,
        past=(past_load, [20, 10, 30, 12, 25]),
        modes=1,
        rd=0.45,
        rw=0.1,
    )
