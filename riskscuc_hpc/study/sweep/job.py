"""A job file: the points to solve and the out-of-sample tests to put them through."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, TypeVar

from ...algorithm.models import model_of
from ...algorithm.settings import Settings
from ...case import Case, Risk
from ...errors import InputError
from ...formats import Fields, Findings, check_version, read_toml
from ...formats.assembly.risk import means_all, updated_risk
from ...formats.days import DaySource
from ...formats.options import CASE_OPTION_NAMES, CaseOptions
from ...formats.synthetic import NAMES
from ...schema import checked, names_of, stated
from ...storage.fingerprint import digest
from ..evaluation import Experiment

VERSION = 1
MOST_POINTS = 100_000
AXES = ("day", "scale", "rho", "rd", "rw", "model", "objective")  # the keys that take lists, the slowest first
RISK_KEYS = names_of(Risk)
POINT_KEYS = ("day", "scale", *RISK_KEYS, *names_of(Settings))
T = TypeVar("T", Settings, Experiment)
Scale = tuple[tuple[str, float], ...]  # as `change_case` takes it


@dataclass(frozen=True)
class Point:
    day: str | None  # None: the case's own
    risk: tuple[tuple[str, Any], ...]  # only what the job overrides
    settings: Settings
    number: int = field(default=0, compare=False)
    scale: Scale = ()

    def axis(self, name: str) -> Any:
        chosen = {"day": self.day, "model": self.settings.model, "objective": self.settings.objective}
        return (chosen | {"scale": self.scale} | dict(self.risk)).get(name)

    @property
    def system(self) -> str:
        """Points that share it share a deterministic schedule, and can take each other's commitments."""
        return (self.day or "day") + (f"-{digest(sorted(self.scale))}" if self.scale else "")

    @property
    def name(self) -> str:
        sizes = [f"{key}{self.axis(key):g}" for key in ("rd", "rw", "rho") if self.axis(key) is not None]
        objective = "operating" if self.settings.objective == "operating" else ""
        scale = re.sub(r"[^a-z0-9.]+", "-", " ".join(f"{key}{by:g}" for key, by in self.scale).lower())[:60]
        return "-".join(filter(None, [f"{self.number:03}", self.day, scale, self.settings.model, objective, *sizes]))


def has_rho(settings: Settings) -> bool:
    model = model_of(settings)
    return model.hedges_worst_case or (model.needs_scenario_days and settings.objective == "exposure")


@dataclass(frozen=True)
class ExperimentSeries:
    """One `[[experiments]]` table: each of its tests is run on each of its points."""

    name: str
    tests: tuple[Experiment, ...]
    points: tuple[int, ...]

    @property
    def slug(self) -> str:
        return "-".join(re.findall(r"[a-z0-9]+", self.name.lower()))[:60] or self.tests[0].sampler


@dataclass(frozen=True)
class Job:
    path: Path
    name: str
    case: DaySource | Case | None
    case_options: dict[str, Any]
    points: tuple[Point, ...]
    series: tuple[ExperimentSeries, ...]


def read_job(source: Path | Mapping[str, Any], case: DaySource | Case | None = None, **overrides: Any) -> Job:
    """From a file, or its keys. `case` replaces the job's own, and is read later, with `overrides`."""
    findings, path = Findings(), source if isinstance(source, Path) else Path("job")
    document = read_toml(path, findings) if isinstance(source, Path) else Fields(source, str(path), findings)
    check_version(document, VERSION)
    document.allow("version", "name", "case", "points", "experiments", *CASE_OPTION_NAMES, *POINT_KEYS)
    common = {key: value for key, value in document.values.items() if key in POINT_KEYS}
    found = _points(document.inner(common))
    if blocks := document.tables("points"):
        for block in blocks:
            block.allow(*POINT_KEYS, *CASE_OPTION_NAMES)
            for name in filter(block.has, CASE_OPTION_NAMES):
                block.problem(f"{name} applies to the whole job, so it goes at the top level")
        if found:  # or else every block would repeat the problems of the common keys
            found = [p for block in blocks for p in _points(Fields(common | dict(block.values), block.where, findings))]
    points = tuple(replace(point, number=number) for number, point in enumerate(dict.fromkeys(found)))
    series = tuple(_series(table, points) for table in document.tables("experiments"))
    slugs = [one.slug for one in series if one.tests]
    for slug in {slug for slug in slugs if slugs.count(slug) > 1}:
        document.problem(f"two experiments would both be filed as {slug!r}; give each its own name")
    if (own := document.text("case", "")) and case is None:
        case = own if own in NAMES and not (path.parent / own).exists() else str(path.parent / own)
    options = checked(CaseOptions, stated(CaseOptions, document.values), document.problem) | overrides
    late = ["day", *options] if any(point.day for point in points) else list(options)
    if isinstance(case, Case) and late:
        document.problem(
            f"some keys apply as a case is read ({', '.join(late)}); give the case's path, not a loaded case"
        )
    name = document.text("name", path.stem)
    findings.finish()
    return Job(path, name, case, options, points, series)


def _axis(table: Fields, key: str) -> list[Any]:
    """The values of a key that takes a list: [None] where it is absent."""
    given = table.values.get(key)
    if given is None:
        return [None]
    if key == "day" and isinstance(given, dict):
        span = table.table(key)
        span.allow("first", "last")
        first, last = span.day("first"), span.day("last")
        if first and last and first <= last:
            return [str(first + timedelta(days)) for days in range(min((last - first).days, MOST_POINTS) + 1)]
        table.problem("a range of days needs `first` and `last`, in that order")
        return []
    if key == "scale":
        return [scale for item in table.items(key) or [{}] for scale in _scales(table.inner(item, key))]
    items = [table.inner({key: item}) for item in table.items(key)]
    if not items or not all(item.has(key) for item in items):
        table.problem(f"{key} is empty, or has an empty entry")
        return []
    if key == "day":
        values: list[Any] = [str(item.day(key)) for item in items]
    else:
        values = [checked(Risk if key in RISK_KEYS else Settings, item.values, item.problem).get(key) for item in items]
    return list(dict.fromkeys(values)) if all(item.ok for item in items) else []


def _scales(table: Fields) -> list[Scale]:
    """Every combination of its factors, any of which may be a list."""
    factors = [table.numbers(key, low=0).tolist() for key in table.values]
    if not all(factors) or prod(map(len, factors)) > MOST_POINTS:
        table.problem(f"each key needs a factor or a list of them, with at most {MOST_POINTS:,} combinations in all")
    return [tuple(zip(map(str, table.values), chosen)) for chosen in product(*factors)] if table.ok else []


def _filled(kind: type[T], table: Fields, **fixed: Any) -> T | None:
    """A dataclass from the keys that name its fields and take no list."""
    given = {key: value for key, value in stated(kind, table.values).items() if key not in AXES}
    values = checked(kind, given, table.problem)
    try:
        return kind(**values, **fixed) if table.ok else None
    except InputError as error:
        for problem in error.problems:
            table.problem(problem)
        return None


def _points(table: Fields) -> list[Point]:
    axes = [_axis(table, key) for key in AXES]
    given = table.inner({key: value for key, value in table.values.items() if key in RISK_KEYS and key not in AXES})
    models = [model or Settings.model for model in axes[AXES.index("model")]] or [Settings.model]
    strictest = "risk-aware" if "risk-aware" in models else models[0]  # only that one refuses a setting
    own_risk, settings = updated_risk(Risk(), given, None), _filled(Settings, table, model=strictest)
    if prod(map(len, axes)) > MOST_POINTS:
        table.problem(f"the lists give more than {MOST_POINTS:,} points")
    if settings is None or not (table.ok and given.ok):
        return []
    of_risk = {key: "all" if means_all(value) else getattr(own_risk, key) for key, value in given.values.items()}
    points = []
    for day, scale, rho, rd, rw, model, objective in product(*axes):
        # A model is solved once for all the values of a key that it does not have.
        chosen = replace(settings, model=model or settings.model)
        if objective and model_of(chosen).needs_scenario_days:
            chosen = replace(chosen, objective=objective)
        sizes = {"rd": rd, "rw": rw, "rho": rho if has_rho(chosen) else None}
        risk = of_risk | {k: v for k, v in sizes.items() if v is not None}
        points.append(Point(day, tuple(sorted(risk.items())), chosen, scale=scale or ()))
    return points


def _series(table: Fields, points: tuple[Point, ...]) -> ExperimentSeries:
    table.allow("name", "on", *names_of(Experiment))
    tests = [_filled(Experiment, table, rd=rd, rw=rw) for rd, rw in product(_axis(table, "rd"), _axis(table, "rw"))]
    on = table.table("on")
    on.allow(*AXES)
    wanted = {key: _axis(on, key) for key in AXES if key in on.values}
    chosen = [point for point in points if all(point.axis(key) in values for key, values in wanted.items())]
    for key, values in wanted.items():
        for value in set(values) - {point.axis(key) for point in chosen} if points else ():
            on.problem(f"no chosen point of the job has {key} = {value}")
    # Other models are tested beside the risk-aware points, and lead a test only where there are none.
    leading = [point for point in chosen if point.settings.model == "risk-aware"] or chosen
    name = table.text("name", str(table.values.get("sampler", "cone")))
    return ExperimentSeries(name, tuple(filter(None, tests)), tuple(point.number for point in leading))
