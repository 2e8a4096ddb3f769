"""The series of a case: forecasts, hourly limits and costs, the history and the actuals."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

import numpy as np

from ...case import Case, Floats
from .profiles import unit_profiles
from .tables import row_values
from .texts import csv_text

UNDATED = datetime(2000, 1, 1)
STEPS = 12  # of the actuals, in an hour
Hour = tuple[datetime, int]  # by the local clock, and 1 for the second of two when the clocks go back
Rows = dict[Hour, Floats]  # each is [column], or [step, column]


class SeriesFiles:
    """`sections` holds the manifest's keys, and `files` the text of each file that they name.

    With `numbered`, columns get numbers that the manifest maps to their names, for names such as `time` or `UTC`.
    """

    def __init__(self, case: Case, notes: list[str], *, numbered: bool) -> None:
        self._case, self._history, self._numbered = case, case.history, numbered
        self.sections: dict[str, dict[str, str]] = {"load": {}, "renewables": {}, "profiles": {}}
        self.files: dict[str, str] = {}
        stamps = _horizon(case, notes)
        self.day: date = stamps[0].date()
        self.days = (stamps[-1].date() - self.day).days + 1
        self._hours, self._past = _told_apart([stamp.replace(tzinfo=None) for stamp in stamps]), []
        if case.history and case.history.local_hour is not None:
            midnight = datetime.combine(self.day, time())
            self._past = _told_apart([midnight + timedelta(hours=hour) for hour in case.history.local_hour.tolist()])
        self.history_days = (self._past[0][0].date(), self._past[-1][0].date()) if self._past else (None, None)
        # Across a change of the clocks, bare stamps let the reader find the change.
        steady = len({stamp.utcoffset() for stamp in stamps}) == 1 and not any(again for _, again in self._past)
        self._zone = stamps[0].tzinfo if steady else None
        self.base_load_mw = case.load_mw.mean(axis=0)
        self._add_load()
        self._add_renewables()
        self._add_profiles()

    @property
    def stamps(self) -> list[str]:
        """Of the horizon's hours, as they are written."""
        return [hour.replace(tzinfo=self._zone).isoformat(timespec="minutes") for hour, _ in self._hours]

    def _add_load(self) -> None:
        case, history, network = self._case, self._history, self._case.network
        if history is None:
            loaded = case.load_mw.any(axis=0) | (np.arange(len(network.bus_names)) == 0) * (not case.load_mw.any())
            names = [network.bus_names[bus] for bus in np.flatnonzero(loaded)]
            self._add("load", "forecast", names, dict(zip(self._hours, case.load_mw[:, loaded])))
            return
        shares = history.load_shares
        forecast = case.load_mw @ (shares != 0).T
        by_zone = (np.diff(shares.indptr) > 1).any()
        places = network.bus_zones if by_zone else network.bus_names
        names = [places[bus] for bus in shares.indices[shares.indptr[:-1]]]
        if by_zone:
            self.sections["load"]["columns"] = "zone"
            self.base_load_mw = np.maximum(abs(forecast).max(axis=0), 1.0) @ shares
        rows = dict(zip(self._hours, forecast))
        if history.load_error_mw is not None:
            rows = dict(zip(self._past, history.load_mw - history.load_error_mw)) | rows
        self._add("load", "forecast", names, rows)
        self._add(
            "load", "actual", names, self._actual(history.load_mw, case.actuals.load_mw if case.actuals else None)
        )

    def _add_renewables(self) -> None:
        units, history, actuals = self._case.profiled, self._history, self._case.actuals
        forecast = np.flatnonzero(np.isin(units.kinds, ("wind", "solar", "hydro")))
        rows = dict(zip(self._hours, units.max_mw[:, forecast]))
        if history and len(history.uncertain):
            for hour, actual, error in zip(self._past, history.renewable_mw, _or_nothing(history.renewable_error_mw)):
                # Within the horizon this restores what the reader clips, so the past errors stay as they are.
                rows[hour] = rows.get(hour, np.full(len(forecast), np.nan))
                rows[hour][forecast.searchsorted(history.uncertain)] = actual - error
            names = [units.names[unit] for unit in history.uncertain]
            self._add(
                "renewables",
                "actual",
                names,
                self._actual(history.renewable_mw, actuals.renewable_mw if actuals else None),
            )
        self._add("renewables", "forecast", [units.names[unit] for unit in forecast], rows)

    def _add_profiles(self) -> None:
        units, profiles = self._case.profiled, unit_profiles(self._case)
        least, most, cost = row_values(units)
        has_forecast = np.isin(units.kinds, ("wind", "solar", "hydro"))
        for key, values, in_row in (
            ("pmin_mw", units.min_mw, np.where(has_forecast, np.minimum(least, units.max_mw), least)),
            ("pmax_mw", units.max_mw, np.where(has_forecast, units.max_mw, most)),
            ("marginal_cost", units.cost_per_mwh, cost),
        ):
            for unit in np.flatnonzero((values != in_row).any(axis=0)).tolist():
                profiles.setdefault(key, {})[units.names[unit]] = values[:, unit]
        for key, columns in profiles.items():
            self._add("profiles", key, list(columns), dict(zip(self._hours, np.column_stack([*columns.values()]))))

    def _actual(self, past_mw: Floats, steps_mw: Floats | None) -> Rows:
        rows = dict(zip(self._past, past_mw))
        if steps_mw is None:
            return rows
        by_hour = steps_mw.reshape(len(self._hours), STEPS, -1)
        if np.allclose(by_hour, by_hour[:, :1], rtol=1e-12):
            return dict(zip(self._hours, by_hour[:, 0])) | rows
        fine = {hour: np.tile(values, (STEPS, 1)) for hour, values in rows.items()}
        for hour, steps in zip(self._hours, by_hour):
            # The actuals are clipped at 0 and the history is not. Where they then disagree, the history counts.
            fine[hour] = steps + (rows[hour] - steps.mean(axis=0)).round(9) if hour in rows else steps
        return fine

    def _add(self, section: str, key: str, names: Sequence[str], rows: Rows) -> None:
        if not names:
            return
        if self._numbered:
            known = self.sections.setdefault(f"{section}.names", {})
            columns = {name: column for column, name in known.items()}
            for name in names:
                columns.setdefault(name, f"column_{len(columns) + 1}")
            known |= {column: name for name, column in columns.items()}
            names = [columns[name] for name in names]
        lines = []
        for hour in sorted(rows):
            for step, values in enumerate(np.atleast_2d(rows[hour]).tolist()):
                stamp = hour[0].replace(minute=step * 60 // STEPS, tzinfo=self._zone)
                lines.append([stamp.isoformat(timespec="minutes"), *values])
        file = self.sections[section][key] = f"{section.removesuffix('s')}_{key}.csv"
        self.files[file] = csv_text(["time", *names], lines)


def _or_nothing(errors: Floats | None) -> Floats:
    return np.zeros(0) if errors is None else errors


def _horizon(case: Case, notes: list[str]) -> list[datetime]:
    stamps = [datetime.fromisoformat(label) for label in case.times if "T" in label]
    if stamps and stamps[0].time() == time():
        return stamps
    start = datetime.combine(stamps[0].date(), time()) if stamps else UNDATED
    notes.append(
        f"A manifest's horizon starts at midnight of a date, so hour {case.times[0]} is now {start:%Y-%m-%dT%H:%M}"
    )
    return [start + timedelta(hours=hour) for hour in range(case.hours)]


def _told_apart(stamps: list[datetime]) -> list[Hour]:
    seen: Counter[datetime] = Counter()
    hours = []
    for stamp in stamps:
        hours.append((stamp, seen[stamp]))
        seen[stamp] += 1
    return hours
