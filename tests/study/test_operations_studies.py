"""Files, pages, sweeps and polynomial costs, for a case that uses every operating rule."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskscuc_hpc import InputError, read_result, solve, sweep
from riskscuc_hpc.study.frames import NAMES, OPTIONAL
from tests.storage.operations import operations_case
from tests.oracle.build import case, reserve, store, unit
from tests.study.reading import rows_of


def test_each_table_is_written_and_the_page_has_the_new_sections(tmp_path):
    day, marked = operations_case(), "=<b>$x$"
    reserves = (replace(day.reserves[0], name=marked), *day.reserves[1:])
    day = replace(day, reserves=reserves, storage=replace(day.storage, names=(marked,)))
    solve(day, out=tmp_path, solver="highs")
    result, page = read_result(tmp_path), (tmp_path / "report.html").read_text()
    assert {path.stem for path in tmp_path.glob("*.csv")} == {*NAMES, *OPTIONAL}
    for name in OPTIONAL:
        written = pd.read_csv(tmp_path / f"{name}.csv").replace(f"'{marked}", marked)
        pd.testing.assert_frame_equal(result.table(name), written, check_dtype=False, atol=1e-6)
    assert rows_of(tmp_path / "storage_dispatch.csv")[0]["unit"] == f"'{marked}"
    for words in (">Reserves</h2>", ">Storage</h2>", "interface, upper limit", "Consumer payments for reserve"):
        assert words in page
    assert "<b>" not in page and ">storage<" in (tmp_path / "figures" / "output.svg").read_text()


def test_a_sweep_gives_each_point_its_own_optimum(tmp_path):
    day = operations_case()
    job = {"rho": [0.01, 1.0], "gap": 0.0, "solver": "highs", "experiments": [{"sampler": "uniform", "samples": 2}]}
    sweep(job, out=tmp_path, case=day)
    found = [read_result(folder).objective for folder in sorted((tmp_path / "points").iterdir())]
    assert found == pytest.approx([solve(day, rho=rho, gap=0, solver="highs").objective for rho in job["rho"]])
    assert (tmp_path / "tables" / "out-of-sample-deterministic-uniform.csv").exists()


def with_a_square(day):
    """G0 costs 0.1 p^2, of which its segment is the chord."""
    return replace(day, thermal=replace(day.thermal, cost_polynomial=np.array([[0.1, 0, 0], [0, 0, 0]])))


def test_polynomial_costs_meet_hourly_limits_storage_and_reserve():
    """G1 costs $8, then $30. G0 runs to its cap of 30 MW and then to 70, which leaves 30 in reserve. S0 moves 10 MWh."""
    units = [unit(100, 10, hourly={"max_mw": [30, 100]}), unit(100, 8, hourly={"segment_cost_per_mwh": [[8], [30]]})]
    day = case([60, 100], units, stores=[store(10, 10)], reserves=[reserve([0, 30], [1, 0])])
    result = solve(with_a_square(day), model="deterministic", solver="highs", gap=0)
    assert result.dispatch_mw == pytest.approx(np.array([[30, 40, -10], [70, 20, 10]]))
    assert result.day_ahead_cost == pytest.approx(0.1 * (30**2 + 70**2) + 8 * 40 + 30 * 20, rel=1e-6)
    assert result.table("reserve_prices")["price"][1] == pytest.approx(30 - 0.2 * 70, abs=0.05)


def test_a_polynomial_cost_that_changes_by_the_hour_is_refused():
    units = [unit(100, 10, hourly={"segment_cost_per_mwh": [[10], [20]]}), unit(100, 8)]
    with pytest.raises(InputError, match="cannot change by the hour, as that of G0 does"):
        solve(with_a_square(case([60, 100], units)), model="deterministic")
