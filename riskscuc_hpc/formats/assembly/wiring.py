"""Buses, branches and DC lines, checked one at a time and then packed into a `Network`."""

import math
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...case import DcLines, Network
from ...messages import quoted
from .. import limits
from ..files.fields import Fields
from ..files.numbers import parse_number
from ..findings import Findings
from .fleet import check_name
from .interfaces import Interface, packed_interfaces

NO_BUS = -1
JUMPER_REACTANCE = 1e-4


class Branch(NamedTuple):
    from_bus: int
    to_bus: int
    susceptance_mw_per_rad: float
    limit_mw: float
    emergency_limit_mw: float
    shift_rad: float = 0.0
    overload_cost_per_mwh: float = math.inf


class Wiring:
    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.unreadable = False  # then no bus is reported as unknown
        self.positions: dict[str, int] = {}
        self._spellings: dict[str, list[str]] = {}  # of each name without its case and spacing
        self.switched_off: set[str] = set()
        self.areas: list[str] = []
        self.area_names: dict[str, str] = {}
        self.load_mw: list[float] = []
        self.shunt_mw: list[float] = []
        self.reference_bus: int | None = None
        self.branches: dict[str, Branch] = {}
        self.interfaces: dict[str, Interface] = {}
        self._name_uses: Counter[str] = Counter()
        self.dc_lines: dict[str, tuple[int, int, float, float]] = {}

    def add_bus(self, row: Fields, name: str, area: str = "1", load_mw: float = 0.0, shunt_mw: float = 0.0) -> int:
        if name in self.positions or name in self.switched_off:
            row.problem(f"bus {name} is listed twice")
            return NO_BUS
        check_name(row, name)
        limits.refuse_above(limits.BUSES, len(self.areas) + 1, "buses", row.where)
        self.positions[name] = len(self.areas)
        self._spellings.setdefault(_loosely(name), []).append(name)
        self.areas.append(area)
        self.load_mw.append(load_mw)
        self.shunt_mw.append(shunt_mw)
        return self.positions[name]

    def add_numbered_bus(self, row: Fields, number: int, code: int, area: int, load: float, shunt: float) -> None:
        """MATPOWER and PSS/E share their codes: 3 is a reference bus, and 4 is switched off."""
        if code == 4 and str(number) not in self.positions:
            self.switched_off.add(str(number))
            self.findings.note("Buses of type 4 are switched off, with their loads, units and branches", str(number))
        elif number:
            bus = self.add_bus(row, str(number), str(area), load, shunt)
            if code == 3 and self.reference_bus is None:
                self.reference_bus = bus

    def spelt(self, name: str, decimal_mark: str | None) -> str:
        """Spreadsheets write bus 1001 as 1001.0 or 1,001, and case counts only where it tells buses apart."""
        if name not in self.positions:
            if len(alike := self._spellings.get(_loosely(name), [])) == 1:
                return alike[0]
            with suppress(ValueError):
                number = parse_number(name, decimal_mark)
                return str(int(number)) if number.is_integer() else name
        return name

    def find(self, row: Fields, name: str, *, may_be_off: bool = False) -> int:
        """A bus's position, or NO_BUS."""
        name = self.spelt(name, row.decimal_mark)
        if name in self.positions:
            return self.positions[name]
        if name in self.switched_off:
            if not may_be_off:
                row.problem(f"bus {name} is switched off (type 4) in the network")
        elif name and not self.unreadable:
            hint = "" if name.isdigit() else self.findings.hint(name, self.positions)
            row.problem(f"bus {quoted(name)} is not in the network{hint}")
        return NO_BUS

    def ends(self, row: Fields, start: str, end: str, *, may_be_off: bool = False) -> tuple[int, int]:
        """The buses that these two keys name."""
        first, second = (self.find(row, row.text(key), may_be_off=may_be_off) for key in (start, end))
        return first, second

    def susceptance(self, name: str, base_mva: float, reactance: float, tap: float = 1.0) -> float:
        """In MW per radian. A branch with no reactance is a jumper."""
        if reactance == 0:
            self.findings.note(f"Branches with no reactance are given {JUMPER_REACTANCE} per unit", name)
        product = (reactance or JUMPER_REACTANCE) * tap
        return base_mva / product if product else math.inf

    def unrepeated(self, name: str) -> str:
        """A name of its own for a line that shares its circuit id with a parallel one."""
        self._name_uses[name] += 1
        if self._name_uses[name] == 1:
            return name
        name = f"{name} ({self._name_uses[name]})"
        self.findings.note("Lines that repeat the id of another are read as parallel to it, and named", name)
        return name

    def add_branch(self, row: Fields, name: str, branch: Branch) -> None:
        if NO_BUS in branch[:2] or not row.ok:
            return
        check_name(row, name)
        if name in self.branches:
            row.problem(f"branch {name} is listed twice")
        if branch.from_bus == branch.to_bus:
            row.problem(f"branch {name} has the same bus at both ends")
        if not 1 / limits.MAGNITUDE <= abs(branch.susceptance_mw_per_rad) <= limits.MAGNITUDE:
            row.problem(f"branch {name} has a reactance or susceptance out of all scale")
        self.branches[name] = branch
        limits.refuse_above(limits.BRANCHES, len(self.branches), "branches", row.where)

    def add_dc_line(self, row: Fields, name: str, from_bus: int, to_bus: int, min_mw: float, max_mw: float) -> None:
        if NO_BUS in (from_bus, to_bus):
            return
        check_name(row, name)
        if name in self.dc_lines:
            row.problem(f"DC line {name} is listed twice")
        if min_mw > max_mw:
            row.problem(f"DC line {name}: its least flow, {min_mw:g} MW, is above its most, {max_mw:g} MW")
        self.dc_lines[name] = from_bus, to_bus, min_mw, max_mw

    def add_interface(
        self,
        row: Fields,
        name: str,
        weights: Mapping[str, float],
        min_mw: float = -math.inf,
        max_mw: float = math.inf,
        overload_cost_per_mwh: float = math.inf,
    ) -> None:
        """`weights` is by the name of a branch, so add those first."""
        check_name(row, name)
        if name in self.interfaces or name in self.branches:
            row.problem(f"interface {quoted(name)} has the name of a branch or of another interface")
        for branch in weights:
            if branch not in self.branches:
                hint = self.findings.hint(branch, self.branches)
                row.problem(f"interface {quoted(name)}: {quoted(branch)} is not a branch in service{hint}")
        if row.ok and not any(weights.values()):
            row.problem(f"interface {quoted(name)} has no branches")
        if min_mw > max_mw or min_mw == math.inf or max_mw == -math.inf:
            row.problem(
                f"interface {quoted(name)}: no flow lies from its least, {min_mw:g} MW, to its most, {max_mw:g} MW"
            )
        if row.ok:
            self.interfaces[name] = Interface(row, weights, min_mw, max_mw, overload_cost_per_mwh)
        limits.refuse_above(limits.INTERFACES, len(self.interfaces), "interfaces", row.where)

    def zones(self) -> list[str]:
        """Of each bus: its area's name, or its number where the name is blank or shared."""
        uses = Counter(self.area_names.values())
        names = {area: name for area, name in self.area_names.items() if name and uses[name] == 1}
        return [names.get(area, area) for area in self.areas]

    def network(self) -> Network:
        ac = np.array(list(self.branches.values()), dtype=float).reshape(-1, len(Branch._fields)).T.copy()
        dc = np.array(list(self.dc_lines.values()), dtype=float).reshape(-1, 4).T.copy()
        network = Network(
            bus_names=tuple(self.positions),
            bus_zones=tuple(self.zones()),
            branch_names=tuple(self.branches),
            from_bus=ac[0].astype(np.int64),
            to_bus=ac[1].astype(np.int64),
            **dict(zip(Branch._fields[2:], ac[2:])),
            reference_bus=self.reference_bus or 0,
            dc_lines=DcLines(tuple(self.dc_lines), dc[0].astype(np.int64), dc[1].astype(np.int64), dc[2], dc[3]),
        )
        return replace(network, interfaces=packed_interfaces(self.interfaces, network))


def _loosely(name: str) -> str:
    return " ".join(name.casefold().replace("_", " ").split())


def ratings(row: Fields, normal: str, *emergency: str) -> tuple[float, float]:
    """A normal rating of 0 means none. The emergency rating is the first that is not 0, or else the normal one."""
    limit, *others = (row.number(key, 0.0, low=0, infinite=True) for key in (normal, *emergency))
    return limit or math.inf, next(filter(None, others), limit or math.inf)
