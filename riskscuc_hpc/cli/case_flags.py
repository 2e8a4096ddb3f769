"""The flags that pick a case and override its manifest."""

import argparse
import re
from dataclasses import fields
from typing import Any

from ..case import Case, Risk
from ..formats import load_case

DEFAULT_CASE = "synthetic-large"  # a run that named no case resumes under the same command


def hours(text: str) -> tuple[int, ...]:
    found: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,4})\s*(?:-\s*(\d{1,4})\s*)?", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise argparse.ArgumentTypeError(f"{text!r} is not a list of hours such as 18, 17-19 or 7,17-19")
        found += range(int(match[1]), int(match[2] or match[1]) + 1)
    return tuple(sorted(set(found)))


def hours_or_all(text: str) -> tuple[int, ...] | str:
    return text if text == "all" else hours(text)


def names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


def add_leave_out(parser: Any) -> None:
    parser.add_argument("--leave-out", type=names, default=(), metavar="NAMES", help="unmodelled features to ignore")


def add_case_flags(parser: argparse.ArgumentParser, *, one_day: bool = True, required: bool = False) -> None:
    default = "" if required else " (default: %(default)s)"
    parser.add_argument(
        "case", nargs=None if required else "?", default=DEFAULT_CASE, metavar="CASE",
        help=f"a folder, a manifest, a file in a known format, or a built-in name{default}",
    )  # fmt: skip
    group = parser.add_argument_group("the case (these override its manifest)")
    add = group.add_argument
    if one_day:
        add("--day", metavar="YYYY-MM-DD")
        add("--assume-error", metavar="load=0.03,wind=0.15", help="with no history: standard deviations, as shares")
    add("--rd", type=float, help="bound on each load stressor")
    add("--rw", type=float, help="bound on each wind and solar stressor")
    add("--coverage", type=float, metavar="SHARE", help="size the set to hold this share of past forecast errors")
    add("--rho", type=float, help="weight of the exposure")
    add("--critical-hours", type=hours, metavar="17-18", help="hours whose exposure counts")
    add("--free-hours", type=hours_or_all, metavar="17-19|all", help="hours that may leave the baseline's commitment")
    add("--grid", choices=("adaptive", "corners", "paper"), help="the points that the adversary tries")
    add("--stressors", choices=("shared", "per-period"), help="one set for all real-time periods, or one for each")
    add("--modes", type=int, help="leading modes of each covariance")
    add("--sum-bound-d", type=float, help="bound on the sum of the load stressors")
    add("--sum-bound-w", type=float, help="bound on the sum of the wind and solar stressors")
    add("--stress-unit", choices=("pu", "sigma"), help="100 MW, or each mode's standard deviation")
    add("--covariance", choices=("actual", "error"), help="of actual values, or of forecast errors")
    add("--joint", action=argparse.BooleanOptionalAction, help="one covariance for load and renewables")
    add("--step-minutes", type=int, help="length of a real-time period")
    add("--settlement", choices=("nodal", "zonal"))
    add("--fast-start-minutes", type=float, help="units that start within this time may do so in real time")
    add("--hold-reserves", action=argparse.BooleanOptionalAction, help="real time holds the reserves too")
    add("--n-1", dest="n_minus_1", action=argparse.BooleanOptionalAction, help="survive the loss of any one line")
    add_leave_out(group)


def given(arguments: argparse.Namespace, kind: type) -> dict[str, Any]:
    """The flags that were set, among the fields of a dataclass."""
    values = {field.name: getattr(arguments, field.name, None) for field in fields(kind)}
    return {name: value for name, value in values.items() if value is not None}


def chosen_case(arguments: argparse.Namespace) -> Case:
    options = {name: getattr(arguments, name) for name in ("day", "n_minus_1", "leave_out", "assume_error")}
    options |= {name: getattr(arguments, name) for name in ("fast_start_minutes", "hold_reserves")}
    return load_case(arguments.case, **options, **given(arguments, Risk))
