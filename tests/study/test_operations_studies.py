"""Files, pages, sweeps and polynomial costs, for a case that uses every operating rule."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskscuc_hpc import InputError, read_result, solve, sweep
from riskscuc_hpc.report import write_run_report
from riskscuc_hpc.storage.result import write_result
from riskscuc_hpc.study.result import NAMES, OPTIONAL
from tests.oracle.build import case, reserve, store, unit
from tests.oracle.dayahead import day_ahead
from tests.running import ROOT
from tests.storage.operations import OPERATIONS_OPTIMUM, operations_case
from tests.study.reading import rows_of


def test_each_table_is_written_and_the_page_has_the_new_sections(tmp_path):
    result, marked = read_result(ROOT / "tests" / "data" / "format-3"), "=<b>$x$"
    day = result.case
    reserves = (day.reserves[0], replace(day.reserves[1], name=marked), day.reserves[2])
    result = replace(result, case=replace(day, reserves=reserves, storage=replace(day.storage, names=(marked,))))
    write_result(result, tmp_path)
    write_run_report(result, tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert {path.stem for path in tmp_path.glob("*.csv")} == {*NAMES, *OPTIONAL}
    for name in OPTIONAL:
        written = pd.read_csv(tmp_path / f"{name}.csv").replace(f"'{marked}", marked)
        pd.testing.assert_frame_equal(result.table(name), written, check_dtype=False, atol=1e-6)
    assert rows_of(tmp_path / "storage_dispatch.csv")[0]["unit"] == f"'{marked}"
    for words in (">Reserves</h2>", ">Storage</h2>", "interface, upper limit", "Consumer payments for reserve"):
        assert words in page
    assert "<b>" not in page and ">storage<" in (tmp_path / "figures" / "output.svg").read_text()


def test_a_sweep_gives_each_point_its_own_optimum(tmp_path):
    day, job = operations_case(), {"model": ["deterministic", "risk-aware"], "gap": 0.0}
    tests = [{"sampler": "uniform", "samples": 2}]
    points = sweep(job | {"experiments": tests}, out=tmp_path, case=day)
    found = [summary["objective"] for summary in points.values()]
    assert found == pytest.approx([day_ahead(day)[0], OPERATIONS_OPTIMUM], abs=0.01)
    assert (tmp_path / "tables" / "out-of-sample-deterministic-uniform.csv").exists()


def with_a_square(day):
    """G0 costs 0.1 p^2, of which its segment is the chord."""
    return replace(day, thermal=replace(day.thermal, cost_polynomial=np.array([[0.1, 0, 0], [0, 0, 0]])))


def test_polynomial_costs_meet_hourly_limits_storage_and_reserve():
    """G1 costs $8, then $30. G0 runs to its cap of 30 MW, then to 70 with 30 in reserve. S0 moves 10 MWh."""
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
