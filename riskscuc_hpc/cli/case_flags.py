"""The flags that pick a case and override its manifest."""

import argparse

from ..case import Case, Risk
from ..formats import load_case
from ..formats.options import CASE_OPTION_NAMES, CaseOptions
from ..schema import add_flags, stated

DEFAULT_CASE = "synthetic-large"


def add_case_flags(parser: argparse.ArgumentParser, *, one_day: bool = True, required: bool = False) -> None:
    default = "" if required else " (default: %(default)s)"
    parser.add_argument(
        "case",
        nargs=None if required else "?",
        default=DEFAULT_CASE,
        metavar="CASE",
        help=f"a folder, a manifest, a file in a known format, or a built-in name{default}",
    )
    group = parser.add_argument_group("the case (these override its manifest)")
    if one_day:
        group.add_argument(
            "--day", metavar="YYYY-MM-DD", help="the day to solve; also picks one from a dated PyPSA or Egret file"
        )
    add_flags(group, Risk)
    # A backtest declares --assume-error itself, since there it has a narrower meaning.
    add_flags(group, CaseOptions, [name for name in CASE_OPTION_NAMES if one_day or name != "assume_error"])


def chosen_case(arguments: argparse.Namespace) -> Case:
    flags = vars(arguments)
    return load_case(arguments.case, day=arguments.day, **stated(CaseOptions, flags), **stated(Risk, flags))
