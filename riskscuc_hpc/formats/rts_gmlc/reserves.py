"""The reserve products of RTS-GMLC. Each takes MW of its own."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...case import Reserve, Thermal
from .. import limits
from ..assembly.fleet import check_name
from ..assembly.past import Horizon
from ..assembly.reserves import check_reserve
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from ..files.text import locate
from ..findings import Findings, quoted
from .series import DAY_AHEAD, Pointers
from .system import rows_of

_NAME = "Reserve Product"
_TIMEFRAME = "Timeframe (sec)"
_PRICE = "Shortfall Cost $/MWh"
_COLUMNS = (_NAME, "Requirement (MW)", "Eligible Regions", "Eligible Device SubCategories")


class Products:
    def __init__(self, folder: Path, findings: Findings) -> None:
        path = locate(folder, "reserves.csv")
        self._rows: dict[str, Fields] = {}
        for row in rows_of(path, findings, _COLUMNS, (_TIMEFRAME, "Direction", _PRICE)) if path.exists() else ():
            name = row.text(_NAME)
            check_name(row, name)
            if name and name in self._rows:
                row.problem(f"a second reserve is named {quoted(name)}")
            elif _is_spinning(name) or not findings.leaves_out("other-reserves", name):
                self._rows[name] = row
        limits.refuse_above(limits.RESERVES, len(self._rows), "reserves", path)
        # Spinning reserve alone has no timeframe, so that stored runs of such a case still match it.
        self.timed = not all(map(_is_spinning, self._rows))
        for name in self._rows:
            if self.timed:
                findings.note("Reserves come from thermal units only; wind, solar and storage give none", name)
            else:
                findings.note("Spinning reserve comes from thermal units only, within their hourly ramp", name)

    def reserves(
        self, pointers: Pointers, horizon: Horizon, wiring: Wiring, thermal: Thermal, categories: Mapping[str, str]
    ) -> tuple[Reserve, ...]:
        reserves = []
        for name, row in self._rows.items():
            regions, kinds = _items(row, "Eligible Regions"), _items(row, "Eligible Device SubCategories")
            if unknown := set(regions) - set(wiring.areas):
                row.problem(f"region {min(unknown)!r} is not an Area of bus.csv")
            eligible = [
                wiring.areas[bus] in regions and categories[unit].lower() in kinds
                for unit, bus in zip(thermal.names, thermal.bus)
            ]
            if pointers.has(DAY_AHEAD, name, "Requirement"):
                requirement = horizon.forecast(pointers.series(DAY_AHEAD, [name], "Requirement"))[:, 0]
            else:
                requirement = row.hourly("Requirement (MW)", horizon.hours)
            if requirement.min() < 0:
                row.problem(f"the requirement of {name} is negative")
            price = row.number(_PRICE, math.inf, low=0, infinite=True)
            minutes = row.number(_TIMEFRAME, math.inf, low=1) / 60 if self.timed else math.inf
            direction = row.choice("Direction", ("Up", "Down"), "Down" if "down" in name.lower() else "Up")
            reserve = Reserve(name, requirement, np.array(eligible, bool), price, minutes, downward=direction == "Down")
            if row.ok:
                check_reserve(row, reserve, thermal, may_go_short=True)
            reserves.append(reserve)
        return tuple(reserves)


def _is_spinning(name: str) -> bool:
    return name.lower().startswith("spin_up")


def _items(row: Fields, key: str) -> list[str]:
    return [item.strip().lower() for item in row.text(key).strip("()").split(",")]
