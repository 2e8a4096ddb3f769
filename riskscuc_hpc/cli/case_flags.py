"""The flags that pick a case and override its manifest."""

import argparse
import re
from collections.abc import Collection
from dataclasses import fields
from typing import Any

from ..case import Case, Risk
from ..formats import load_case
from ..formats.options import CASE_OPTION_NAMES, CASE_OPTIONS, given_options

DEFAULT_CASE = "synthetic-large"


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


def critical_hours(text: str) -> tuple[int, ...] | str:
    return text if text == "peak" else hours_or_all(text)


def names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


def add_case_options(parser: Any, wanted: Collection[str]) -> None:
    for option in (option for option in CASE_OPTIONS if option.name in wanted):
        parsing: dict[str, Any] = {"type": option.kind}
        if option.kind is bool:
            parsing = {"action": argparse.BooleanOptionalAction}
        elif option.kind is list:
            parsing = {"type": names, "default": ()}
        elif option.kind is dict:
            parsing = {}
        elif isinstance(option.kind, tuple):
            parsing = {"choices": option.kind}
        parsing |= {"metavar": option.metavar} if option.metavar else {}
        parser.add_argument(option.flag, dest=option.name, help=option.help, **parsing)


def add_leave_out(parser: Any) -> None:
    add_case_options(parser, ["leave_out"])


def add_case_flags(parser: argparse.ArgumentParser, *, one_day: bool = True, required: bool = False) -> None:
    default = "" if required else " (default: %(default)s)"
    parser.add_argument(
        "case", nargs=None if required else "?", default=DEFAULT_CASE, metavar="CASE",
        help=f"a folder, a manifest, a file in a known format, or a built-in name{default}",
    )  # fmt: skip
    group = parser.add_argument_group("the case (these override its manifest)")
    if one_day:
        group.add_argument(
            "--day", metavar="YYYY-MM-DD", help="the day to solve; also picks one from a dated PyPSA or Egret file"
        )
    add_risk_flags(group)
    # A backtest declares --assume-error itself, since there it has a narrower meaning.
    add_case_options(group, [name for name in CASE_OPTION_NAMES if one_day or name != "assume_error"])


def add_risk_flags(group: Any) -> None:
    add = group.add_argument
    add("--rd", type=float, help="how far load may move along each mode (the paper's: 0.2, which is 20 MW)")
    add("--rw", type=float, help="the same for wind and solar (the paper's: 1.0)")
    add("--coverage", type=float, metavar="SHARE", help="of past forecast errors that the set holds (default: 0.9)")
    add("--coverage-shape", choices=("fitted", "box"), help="kept near the past errors, or the whole box around them")
    add("--rho", type=float, help="weight of a dollar of exposure against one of day-ahead cost (default: 1)")
    add("--critical-hours", type=critical_hours, metavar="17-18|all|peak", help="whose exposure counts (default: all)")
    add("--free-hours", type=hours_or_all, metavar="17-19|all", help="others keep the deterministic commitment")
    add(
        "--grid", choices=("adaptive", "corners", "paper"), help="the points of the set at which a worst case is sought"
    )
    add("--stressors", choices=("shared", "per-period"), help="one set for all real-time periods, or one for each")
    add("--modes", type=int, help="principal components of the history that span the uncertainty set (default: 3)")
    add("--sum-bound-d", type=float, help="bound on the sum of the load stressors")
    add("--sum-bound-w", type=float, help="bound on the sum of the wind and solar stressors")
    add("--stress-unit", choices=("pu", "sigma"), help="100 MW, or each mode's standard deviation")
    add("--covariance", choices=("actual", "error"), help="of actual values, or of forecast errors")
    add("--joint", action=argparse.BooleanOptionalAction, help="one covariance for load and renewables")
    add("--step-minutes", type=int, help="length of a real-time period")
    add("--settlement", choices=("nodal", "zonal"), help="consumers pay the LMP of their bus, or of their zone")


def given(arguments: argparse.Namespace, kind: type) -> dict[str, Any]:
    """The flags that were set, among the fields of a dataclass."""
    values = {field.name: getattr(arguments, field.name, None) for field in fields(kind)}
    return {name: value for name, value in values.items() if value is not None}


def chosen_case(arguments: argparse.Namespace) -> Case:
    return load_case(arguments.case, day=arguments.day, **given_options(vars(arguments)), **given(arguments, Risk))
