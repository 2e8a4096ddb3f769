"""Writes a case as a manifest with tables, which read back as the same case."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict, is_dataclass, replace
from datetime import date, datetime, timedelta
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from scipy.sparse import csr_array

from ...case import Case, Floats, Ints, Risk, ScenarioDays, clock_hours
from ...case.scenarios import FITTED
from ...errors import InputError
from ...messages import listed
from ..assembly.made_days import undrawn_days
from ..assembly.switching import rows_of
from ..assembly.topology import radial_branches
from ..assumed_errors import is_assumed
from ..files.text import names_in
from ..manifest.catalogue import PROBABILITY, SCENARIO
from ..manifest.reader import REALTIME_KEYS, VERSION
from ..manifest.scenarios import unit_names
from ..manifest.schema import NETWORK_TABLES
from ..manifest.sources import UNDATED
from ..manifest.units import UNCERTAIN, WITH_FORECAST
from ..sources import load_case
from .export import case_table, forecasts, interface_rows, is_zonal, reserve_rows, unit_profiles

# A spreadsheet would run the first four as a formula, and a table's reader takes the last for a comment.
_AWKWARD_STARTS = ("=", "+", "-", "@", "#")
_FILE_PREFIXES = {"load": "load_", "renewables": "renewable_", "profiles": "profile_", "scenarios": "scenario_"}
_BLOCKS = ("reserves", "interfaces")
STEPS = 12  # of the actuals, in an hour
_TICKS = 2 * STEPS  # in an hour on the clock, which leaves room for its repeat when the clocks go back


def write_case(case: Case, folder: Path) -> list[str]:
    """Writes into a new or empty folder, once the files have read back as this case. Returns notes on what changed."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder}: is a file; choose a folder")
    if taken := names_in(folder):
        raise InputError(f"{folder}: already holds {listed(sorted(taken))}; choose a new or empty folder")
    changes: list[str] = []
    case = _fitted(case, changes)
    has_past_days = case.outage_draws or (case.scenario_days and case.scenario_days.are_past_days)
    for numbered, from_history in product((False, True), (True, False) if has_past_days else (False,)):
        notes = list(changes)
        if has_past_days and not from_history:
            notes.append("The history does not hold all the past days, so they are written as series of scenarios")
        with tempfile.TemporaryDirectory() as temporary:
            _write(_manifest(case, from_history=from_history), [*case.notes, *notes], Path(temporary), numbered)
            if not (faults := _faults(case, Path(temporary))):
                _copy(Path(temporary), folder)
                return notes
    raise InputError(f"{case.name}: a manifest cannot hold this case as it is, so nothing is written", *faults)


def _fitted(case: Case, notes: list[str]) -> Case:
    """The few changes that a case needs before a manifest can hold it. None changes its optimum."""
    if is_assumed(case):
        notes.append("Assumed errors are not written, so give --assume-error again when you solve")
    if (history := case.history) and history.local_hour is None:
        if not is_assumed(case):
            notes.append("The history has no dates, so it is not written")
        case = replace(case, history=None, actuals=None)
    elif history and history.load_error_mw is not None and is_assumed(case):
        load_mw = history.load_mw - history.load_error_mw
        case = replace(case, history=replace(history, load_mw=load_mw, load_error_mw=np.zeros_like(load_mw)))
    if case.actuals and case.actuals.prices:
        notes.append("Observed real-time prices are not written; name their file under [realtime]")
    if rows := rows_of(case.constraints, from_source=True):
        raise InputError(
            f"{case.name}: a manifest cannot hold the source's further bounds on the output next to a start or a stop "
            f"of {listed(case.thermal.names[row.terms[0][2]] for row in rows)}, and would have a lower optimum. "
            "Solve the source as it is, or use `change_case`; --leave-out ramp-floors drops those that are minimums"
        )
    if case.history:
        notes.append("Of the source's series, only this horizon and its history are written")
    if case.history and len(case.history.uncertain):  # a manifest's wind and solar are then all uncertain
        units = case.profiled
        certain = np.isin(units.kinds, UNCERTAIN)
        certain[case.history.uncertain] = False
        if names := listed(units.names[unit] for unit in np.flatnonzero(certain)):
            notes.append(f"Units that follow a profile for certain are now of the kind other: {names}")
        case = replace(case, profiled=replace(units, kinds=tuple(np.where(certain, "other", units.kinds).tolist())))
    if "" in case.network.bus_zones:  # a file would put them in zone 1
        notes.append("Buses that have no zone are now in one named `none`")
        zones = tuple(zone or "none" for zone in case.network.bus_zones)
        case = replace(case, network=replace(case.network, bus_zones=zones))
    renamed: list[str] = []
    parts = ("network", "thermal", "profiled", "storage", "scenario_days")
    case = replace(case, **{part: _as_text(getattr(case, part), renamed) for part in parts})
    if renamed:
        notes.append(f"Names that start like a formula or a comment get a leading apostrophe: {listed(renamed)}")
    if (midnight := f"{_CaseSeries(case).midnight:%Y-%m-%dT%H:%M}") != case.times[0][:16]:
        notes.append(f"A manifest's horizon starts at midnight of a date, so hour {case.times[0]} is now {midnight}")
    return case


def _as_text(part: Any, renamed: list[str]) -> Any:
    """Goes through every name and label in a part of a case."""
    if is_dataclass(part) and not isinstance(part, type):
        return replace(part, **{field: _as_text(value, renamed) for field, value in vars(part).items()})
    if isinstance(part, tuple):
        return tuple(_as_text(item, renamed) for item in part)
    if isinstance(part, str) and part.startswith(_AWKWARD_STARTS):
        renamed.append(part)
        return f"'{part}"
    return part


def _manifest(case: Case, *, from_history: bool) -> dict[str, Any]:
    """Its keys, with a DataFrame for each file. A setting that the case does not state is left out."""
    series, network = _CaseSeries(case), case.network
    tables = {name: case_table(case, name) for name in (*NETWORK_TABLES, "generators", "storage")}
    tables["buses"]["base_load_mw"] = series.base_load_mw
    files = {name: table if len(table) else None for name, table in tables.items()}
    security: dict[str, Any] = {"outages": [network.branch_names[branch] for branch in network.outages] or None}
    if len(network.outages) and np.array_equal(network.outages, np.flatnonzero(~radial_branches(network))):
        security = {"n_minus_1": True}
    required_mw = [one.requirement_mw.tolist() for one in case.reserves]
    return {
        "version": VERSION,
        "name": case.name,
        "generators": files.pop("generators"),
        "storage": files.pop("storage"),
        **series.horizon(),
        "network": files | {"reference_bus": network.bus_names[network.reference_bus]},
        "load": series.load(),
        "renewables": series.renewables(),
        "profiles": series.profiles(),
        "history": series.history(),
        "risk": {key: value for key, value in asdict(case.risk).items() if value != getattr(Risk(), key)},
        "penalties": {key: getattr(case, key) for key in ("shed_cost_per_mwh", "realtime_shed_cost_per_mwh")},
        "realtime": {key: value for key in REALTIME_KEYS if (value := getattr(case, key)) is not False},
        "scenarios": series.scenarios(from_history=from_history)
        | {"errors": None if case.errors == FITTED else case.errors},
        "security": security,
        "reserves": [
            row | {"requirement_mw": mw if np.ptp(mw) else mw[0]} for row, mw in zip(reserve_rows(case), required_mw)
        ],
        "interfaces": interface_rows(network),
    }


def _write(manifest: dict[str, Any], notes: list[str], folder: Path, numbered: bool) -> None:
    """With `numbered`, the columns of series get numbers that stand for names such as `time` or `UTC`."""

    def written(value: Any, key: str = "", section: str = "") -> Any:
        if isinstance(value, dict):
            stated = {name: written(item, name, key) for name, item in value.items() if item is not None}
            return {name: item for name, item in stated.items() if item != {}}
        if not isinstance(value, pd.DataFrame):
            return value.item() if isinstance(value, np.generic) else value
        file, names = f"{_FILE_PREFIXES.get(section, '')}{key}.csv", {}
        if numbered and "time" in value.index.names:
            names = {f"column_{number}": name for number, name in enumerate(value.columns, 1)}
        value.to_csv(folder / file, header=list(names) or True, float_format="%.15g", lineterminator="\n")
        return {"file": file, "names": names} if names else file

    parts = ["".join(f"# {note}\n" for note in notes)]
    parts.append(tomli_w.dumps(written({key: value for key, value in manifest.items() if key not in _BLOCKS})))
    for title in _BLOCKS:
        # In a list, tomli-w would put short blocks inline, and then no further one could be added below them.
        parts += [
            tomli_w.dumps({title: written(row)}).replace(f"[{title}]", f"[[{title}]]", 1) for row in manifest[title]
        ]
    (folder / "case.toml").write_text("\n".join(filter(None, parts)), encoding="utf-8", newline="\n")


def _faults(case: Case, folder: Path) -> list[str]:
    try:
        copy = load_case(folder)
    except InputError as error:
        return [problem.replace(f"{folder}{os.sep}", "") for problem in error.problems]
    # Actuals are clipped as they are read, so only their hourly means, in the history, come back for certain.
    one, other = (_manifest(replace(each, actuals=None), from_history=False) for each in (case, copy))
    return [f"it would differ in {part.strip()}" for part in _differences(one, other, "")]


def _differences(one: Any, other: Any, path: str) -> Iterator[str]:
    if isinstance(one, dict) and isinstance(other, dict):
        for key in one | other:
            yield from _differences(one.get(key), other.get(key), f"{path} {key}")
    elif isinstance(one, pd.DataFrame) and isinstance(other, pd.DataFrame):
        one, other = (frame.dropna(axis=1, how="all").sort_index(axis=1) for frame in (one, other))
        try:
            pd.testing.assert_frame_equal(one, other, check_dtype=False, check_exact=False, rtol=1e-9, atol=1e-6)
        except AssertionError:
            yield path
    elif isinstance(one, pd.DataFrame) or isinstance(other, pd.DataFrame) or one != other:
        yield path


def _copy(source: Path, folder: Path) -> None:
    """All or nothing. The manifest comes last, so that a killed copy is no case."""
    folder.mkdir(parents=True, exist_ok=True)
    made = []
    try:
        for path in (*source.glob("*.csv"), source / "case.toml"):
            with open(path, "rb") as original, open(folder / path.name, "xb") as copy:
                made.append(folder / path.name)
                shutil.copyfileobj(original, copy)
    except BaseException:
        for path in made:
            path.unlink()
        raise


class _CaseSeries:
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
        if case.history and is_zonal(shares := case.history.load_shares):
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
            "columns": "zone" if is_zonal(shares) else "bus",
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
        """With `from_history`, past days and random outages are left to be drawn again as the case is read."""
        case = self._case
        keys: dict[str, Any] = {"outage_draws": case.outage_draws} if from_history and case.outage_draws else {}
        if (days := undrawn_days(case) if from_history else case.scenario_days) is None:
            return keys
        if not from_history:
            keys = self._scenario_series(days)
            if keys:
                keys["unit"] = "MW"
        elif days.are_stated:
            keys["past_days"] = len(days.names)
        if len(days.outages) or np.ptp(days.probability) > 0 or not (keys or from_history):
            keys["outages"] = _outages(days, unit_names(case))
        return keys

    def _scenario_series(self, days: ScenarioDays) -> dict[str, Any]:
        """Load is by zone where the written base loads spread it as the case does, and otherwise by bus."""
        case, shares, keys = self._case, days.load_shares, dict[str, Any]()
        index = pd.MultiIndex.from_product([days.names, self._stamps(self._hours)], names=[SCENARIO, "time"])

        def frame(names: Sequence[str], mw: Floats) -> pd.DataFrame:
            return pd.DataFrame(mw.reshape(len(index), -1), index, names)

        if is_zonal(shares) and np.diff(shares.indptr).all():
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
        places = network.bus_zones if is_zonal(shares) else network.bus_names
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


def _outages(days: ScenarioDays, units: Sequence[str]) -> pd.DataFrame:
    """Every scenario has a row here, so this table holds the probabilities."""
    rows = [(days.names[day], units[unit], first, last) for day, unit, first, last in days.outages.tolist()]
    outages = pd.DataFrame(rows, columns=[SCENARIO, "unit", "first_hour", "last_hour"])
    scenarios = pd.DataFrame({SCENARIO: days.names, PROBABILITY: days.probability})
    return scenarios.merge(outages, how="left", on=SCENARIO).set_index(SCENARIO)
