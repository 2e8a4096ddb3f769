"""Over a year, the share of hours in which wind falls below the 10th percentile of that day's scenario days.

    python -m benchmarks.wind_errors PATH/TO/texas-2018 2018-01-23..2018-12-30
    python -m benchmarks.wind_errors PATH/TO/RTS-GMLC 2020-01-01..2020-12-31

It reads the series once, as the past days of the last day, and solves nothing.
"""

import sys
from dataclasses import replace

import numpy as np

from riskscuc_hpc import Case, load_case
from riskscuc_hpc.case import Floats
from riskscuc_hpc.case.fitting import PastOutput, fitted_errors_mw
from riskscuc_hpc.formats.assembly.past_days import DEFAULT_PAST_DAYS
from riskscuc_hpc.study.backtest.plan import days_of

PERCENTILES = {"the third lowest of 30 days": "inverted_cdf", "interpolated": "linear"}


def scenarios_mw(case: Case, units: np.ndarray, today_mw: Floats, past: PastOutput) -> dict[str, Floats]:
    """[scenario day, hour]: the total of these units, under each setting of `errors`."""
    forecast_mw = case.profiled.max_mw.copy()
    forecast_mw[:, units] = today_mw
    case, record = replace(case, profiled=replace(case.profiled, max_mw=forecast_mw)), map(np.concatenate, past)
    fitted_mw = fitted_errors_mw(case, np.arange(case.hours), units, past, PastOutput(*record), by_unit=False)
    return {
        name: np.clip(today_mw + error_mw, 0, case.profiled.capacity_mw[units]).sum(axis=2)
        for name, error_mw in (("as-they-were", past.error_mw), ("fitted", fitted_mw))
    }


def shares_below(source: str, span: str) -> dict[tuple[str, str], Floats]:
    """For each setting and each meaning of a percentile: [fifth of the wind forecast]."""
    *earlier, last = days_of(span)
    case = load_case(source, day=last, past_days=len(earlier), leave_out=["csp"])
    days, count = case.scenario_days, DEFAULT_PAST_DAYS
    assert days is not None and days.past_forecast_mw is not None and days.past_error_mw is not None
    is_wind = np.array(case.profiled.kinds)[days.renewables] == "wind"
    units, forecast_mw = days.renewables[is_wind], days.past_forecast_mw[..., is_wind]
    error_mw = days.past_error_mw[..., is_wind]
    *by_day, own = (
        scenarios_mw(case, units, today_mw, PastOutput(forecast_mw[first:][:count], error_mw[first:][:count]))
        for first, today_mw in enumerate([*forecast_mw[count:], case.profiled.max_mw[:, units]])
    )
    as_read_mw = (case.profiled.max_mw[:, units] + days.renewable_change_mw[-count:, :, is_wind]).sum(axis=2)
    np.testing.assert_allclose(own["fitted"], as_read_mw, atol=1e-3, err_msg="these are not the reader's days")
    total_mw, actual_mw = (mw[count:].sum(axis=2) for mw in (forecast_mw, forecast_mw + error_mw))
    fifth, shares = np.searchsorted(np.quantile(total_mw, [0.2, 0.4, 0.6, 0.8]), total_mw).ravel(), {}
    for meaning, method in PERCENTILES.items():
        for name in own:
            low_mw = np.quantile([one[name] for one in by_day], 0.1, axis=1, method=method)  # type: ignore[call-overload]
            shares[name, meaning] = np.bincount(fifth, (actual_mw < low_mw).ravel()) / np.bincount(fifth)
    return shares


if __name__ == "__main__":
    for (name, meaning), by_fifth in shares_below(*sys.argv[1:]).items():
        print(f"{name:12}  {meaning:28}", *(f"{share:6.1%}" for share in by_fifth))
