"""A case's forecasts, history, actuals, profiles and scenario days, as the series that a manifest names."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...case import Case, Floats, Ints, ScenarioDays, clock_hours
from ..manifest.profiles import WITH_FORECAST
from ..manifest.scenarios.catalogue import PROBABILITY, SCENARIO
from ..manifest.scenarios.outages import COLUMNS, unit_names
from .export import forecasts, unit_profiles

UNDATED = datetime(2000, 1, 1)
STEPS = 12  # of the actuals, in an hour
_TICKS = 2 * STEPS  # in an hour on the clock, which leaves room for its repeat when the clocks go back


class CaseSeries:
    """Each method gives the keys of a section of the manifest, with a DataFrame for each file."""

    def __init__(self, case: Case) -> None:
        self._case = case
        stamps = [datetime.fromisoformat(time) for time in case.times if "T" in time] or [UNDATED]
        local_hour = case.history.local_hour if case.history else None
        self._hours, self._past = _ticks(clock_hours(case.times)), _ticks(() if local_hour is None else local_hour)
        # Across a change of the clocks, bare stamps let the reader find the change.
        is_steady = len({stamp.utcoffset() for stamp in stamps}) == 1 and not (self._past % _TICKS).any()
        self.midnight = stamps[0].replace(hour=0, minute=0, second=0, tzinfo=stamps[0].tzinfo if is_steady else None)
        self.base_load_mw = case.load_mw.mean(axis=0)
        if case.history and _is_zonal(shares := case.history.load_shares):
            self.base_load_mw = np.maximum(abs(case.load_mw @ (shares != 0).T).max(axis=0), 1.0) @ shares

    def horizon(self) -> dict[str, Any]:
        days = (self._time(self._hours[-1]).date() - self.midnight.date()).days + 1
        return {
            "day": self.midnight.date(),
            "days": days if days > 1 else None,
            "hours": self._case.hours,
            "stamps": "start",
        }

    def history(self) -> dict[str, date]:
        if not len(self._past):
            return {}
        return {"first": self._time(self._past[0]).date(), "last": self._time(self._past[-1]).date()}

    def load(self) -> dict[str, Any]:
        case, history = self._case, self._case.history
        if history is None:
            buses = np.flatnonzero(case.load_mw.any(axis=0)).tolist() or [0]
            return {"forecast": self._forecast({case.network.bus_names[bus]: case.load_mw[:, bus] for bus in buses})}
        shares = history.load_shares
        names, forecast_mw = self._places(shares), case.load_mw @ (shares != 0).T
        past = pd.DataFrame(history.load_mw, self._past, names)
        return {
            "columns": "zone" if _is_zonal(shares) else "bus",
            "forecast": self._forecast(dict(zip(names, forecast_mw.T)), past, history.load_error_mw),
            "actual": self._actual(past, case.actuals.load_mw if case.actuals else None),
        }

    def renewables(self) -> dict[str, Any]:
        case, history, forecast_mw = self._case, self._case.history, forecasts(self._case, WITH_FORECAST)
        if history is None or not len(history.uncertain):
            return {"unit": "MW", "forecast": self._forecast(forecast_mw)} if forecast_mw else {}
        past = pd.DataFrame(history.renewable_mw, self._past, [case.profiled.names[unit] for unit in history.uncertain])
        return {
            "unit": "MW",  # or a calm day could be taken for capacity factors
            "forecast": self._forecast(forecast_mw, past, history.renewable_error_mw),
            "actual": self._actual(past, case.actuals.renewable_mw if case.actuals else None),
        }

    def profiles(self) -> dict[str, Any]:
        return {key: self._forecast(columns) for key, columns in unit_profiles(self._case, WITH_FORECAST).items()}

    def scenarios(self, *, from_history: bool) -> dict[str, Any]:
        """With `from_history`, past days are left to be drawn again as the case is read."""
        if (days := self._case.scenario_days) is None:
            return {}
        keys: dict[str, Any] = {}
        if not from_history:
            keys = self._scenario_series(days)
            if keys:
                keys["unit"] = "MW"
        elif days.are_stated:
            keys = {"past_days": len(days.names)}
        if len(days.outages) or np.ptp(days.probability) > 0 or not (keys or from_history):
            keys["outages"] = _outages(days, unit_names(self._case))
        return keys

    def _scenario_series(self, days: ScenarioDays) -> dict[str, Any]:
        """Load is by zone where the written base loads spread it as the case does, and otherwise by bus."""
        case, shares, keys = self._case, days.load_shares, dict[str, Any]()
        index = pd.MultiIndex.from_product([days.names, self._stamps(self._hours)], names=[SCENARIO, "time"])

        def frame(names: Sequence[str], mw: Floats) -> pd.DataFrame:
            return pd.DataFrame(mw.reshape(len(index), -1), index, names)

        if _is_zonal(shares) and np.diff(shares.indptr).all():
            members = np.array(self._places(shares))[:, None] == np.array(case.network.bus_zones)
            totals = (members @ self.base_load_mw)[:, None]
            if totals.all() and np.allclose(members * self.base_load_mw / totals, shares.toarray(), atol=1e-12):
                mw = case.load_mw @ members.T + days.load_change_mw
                keys = {"columns": "zone", "load": frame(self._places(shares), mw)}
        if shares.nnz and not keys:
            buses = np.unique(shares.indices)
            mw = case.load_mw[:, buses] + days.load_change_mw @ shares[:, buses].toarray()
            keys = {"columns": "bus", "load": frame([case.network.bus_names[bus] for bus in buses], mw)}
        if len(units := days.renewables):
            mw = case.profiled.max_mw[:, units] + days.renewable_change_mw
            keys["renewables"] = frame([case.profiled.names[unit] for unit in units], mw)
        return keys

    def _places(self, shares: csr_array) -> list[str]:
        network = self._case.network
        places = network.bus_zones if _is_zonal(shares) else network.bus_names
        return [places[bus] for bus in shares.indices[shares.indptr[:-1]]]

    def _forecast(
        self, columns: dict[str, Floats], past: pd.DataFrame | None = None, error_mw: Floats | None = None
    ) -> pd.DataFrame:
        frame = pd.DataFrame(columns, self._hours)
        if past is not None and error_mw is not None:
            # Within the horizon this restores what the reader clips, so the past errors stay as they are.
            frame = (past - error_mw).combine_first(frame)[list(columns)]
        return self._stamped(frame)

    def _actual(self, past: pd.DataFrame, steps_mw: Floats | None) -> pd.DataFrame:
        """Where the history and the actuals disagree on an hour's mean, the history counts: it is not clipped at 0."""
        if steps_mw is None:
            return self._stamped(past)
        by_hour = steps_mw.reshape(len(self._hours), STEPS, -1)
        frame = past.combine_first(pd.DataFrame(by_hour.mean(axis=1), self._hours, past.columns))
        if not np.allclose(by_hour, by_hour[:, :1], rtol=1e-12):
            lift_mw = (frame.loc[self._hours].to_numpy() - by_hour.mean(axis=1)).round(9)
            frame = frame.reindex(_steps(frame.index.to_numpy()), method="ffill")
            frame.loc[_steps(self._hours)] = steps_mw + lift_mw.repeat(STEPS, axis=0)
        return self._stamped(frame)

    def _stamped(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame = frame.sort_index()
        return frame.set_axis(pd.Index(self._stamps(frame.index), name="time"))

    def _stamps(self, ticks: Ints) -> list[str]:
        return [self._time(tick).isoformat(timespec="minutes") for tick in ticks]

    def _time(self, tick: int) -> datetime:
        return self.midnight + timedelta(hours=int(tick // _TICKS), minutes=int(tick % STEPS) * 60 // STEPS)


def _ticks(hours_on_the_clock: Sequence[int] | Ints) -> Ints:
    """Numbers by which rows are joined and sorted before they get their stamps, which need not be unique."""
    hours = pd.Index(hours_on_the_clock, dtype=np.int64)
    return np.asarray(_TICKS * hours + STEPS * hours.duplicated())


def _steps(ticks: Ints) -> Ints:
    return np.add.outer(ticks, np.arange(STEPS)).ravel()


def _is_zonal(shares: csr_array) -> bool:
    return bool((np.diff(shares.indptr) > 1).any())


def _outages(days: ScenarioDays, units: Sequence[str]) -> pd.DataFrame:
    """Every scenario has a row here, so this table holds the probabilities."""
    rows = [(days.names[day], units[unit], first, last) for day, unit, first, last in days.outages.tolist()]
    outages = pd.DataFrame(rows, columns=[SCENARIO, *COLUMNS])
    scenarios = pd.DataFrame({SCENARIO: days.names, PROBABILITY: days.probability})
    return scenarios.merge(outages, how="left", on=SCENARIO).set_index(SCENARIO)
