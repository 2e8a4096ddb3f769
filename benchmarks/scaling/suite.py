"""The solves that show what ranks gain on real systems."""

from pathlib import Path
from typing import NamedTuple

from ..large import CASES

NEW_YORK = "nyiso-2018/case.toml"
DETERMINISTIC = ("--model", "deterministic")


class Solve(NamedTuple):
    case: Path | str
    flags: tuple[object, ...] = ()
    has_baseline: bool = False  # the first release finishes it too


def suite(data: Path) -> dict[str, Solve]:
    large = {name: CASES[name] for name in ("ferc", "california", "rte-1888", "rte-6515")}
    days = {f"august-{day}": ("--day", f"2018-08-{day}") for day in (11, 21)}
    return {
        **{name: Solve(data / case.file, (*DETERMINISTIC, "--gap", case.gap)) for name, case in large.items()},
        "every-hour": Solve(data / NEW_YORK, ("--critical-hours", "0-23", "--free-hours", "all", "--gap", 0.015)),
        **{name: Solve(data / NEW_YORK, (*DETERMINISTIC, *day), has_baseline=True) for name, day in days.items()},
    }
