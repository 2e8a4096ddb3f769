"""What a stress test found, and the files it is written as."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...case import Floats
from ...storage.claiming import refuse_foreign
from ...storage.files import write_csv, write_json

VERSION = 1
RECORD, WORST_POINT = "exposure.json", "worst_point.csv"


@dataclass(frozen=True, eq=False)
class StressTest:
    """The arrays are for the worst point, with a row for each real-time period and a column a bus."""

    summary: dict[str, Any]
    times: tuple[str, ...]  # the hour that each period lies in
    bus_names: tuple[str, ...]
    load_change_mw: Floats
    renewable_change_mw: Floats
    prices_per_mwh: Floats
    bus_exposure: Floats

    @property
    def exposure(self) -> float:
        return self.summary["exposure"]

    @property
    def day_ahead_cost(self) -> float | None:
        """Of the commitment's cheapest dispatch. None if it has none, and `violations` then says why."""
        return self.summary["day_ahead_cost"]

    @property
    def violations(self) -> list[str]:
        return self.summary["violations"]


def check_free(folder: Path, identity: str) -> None:
    """Only the very same test may be written over."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        if json.loads((folder / RECORD).read_bytes())["id"] == identity:
            return
    refuse_foreign(folder, "a stress test of this case and commitment", (RECORD, WORST_POINT))


def write_stress_test(test: StressTest, folder: Path) -> None:
    write_json(folder / RECORD, test.summary)  # first, since it claims the folder
    by_bus = (test.load_change_mw, test.renewable_change_mw, test.prices_per_mwh, test.bus_exposure)
    write_csv(
        folder / WORST_POINT,
        ["period", "time", "bus", "load_change_mw", "renewable_change_mw", "price", "exposure"],
        (
            [period, time, *row]
            for period, time in enumerate(test.times)
            for row in zip(test.bus_names, *(part[period].tolist() for part in by_bus))
        ),
    )
