"""The network of a PSS/E RAW file, versions 30 to 35. The format has no costs, so its generators are not read."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path

from ..errors import InputError
from .assembly.wiring import NO_BUS, Branch, Wiring, ratings
from .files.fields import Fields
from .files.text import read_text
from .findings import Findings

VERSIONS = range(30, 36)
_NAMED_VERSION = re.compile(r"(?:PSS\S{0,8}E|RAWD?)[- ]?(\d\d)\b", re.IGNORECASE)
_VERSION_BY_BUS_FIELDS = {9: 32, 11: 30, 13: 33}
# A quoted name may hold an apostrophe, as in 'O'HARE'.
_TOKEN = re.compile(r"""'[^']{0,200}'(?![A-Za-z])|'[^,]{0,200}?'(?![^\s,/])|'[^']*'|"[^"]*"|/.*|,|[^\s,/]+""")
_FORTRAN_EXPONENT = re.compile(r"[+-]?\d*\.\d*[Dd][+-]?\d+")
_FIELDS_BEFORE_TABLE = {30: 8, 31: 8, 32: 8, 33: 8, 34: 17, 35: 18}
_WINDING_OUT = {2: 1, 3: 2, 4: 0}  # by the status of a three-winding unit
_LEAST_STAR_REACTANCE = 1e-6


class RawFile:
    """Reads forward only. Field names are given as one string, with `_` for a field that is not needed."""

    def __init__(self, path: Path, findings: Findings) -> None:
        self.path, self.findings = path, findings
        lines = enumerate(read_text(path, findings).split("\n"), 1)
        self._lines = [(number, line) for number, line in lines if not line.lstrip().startswith("@!")]
        self._next = 0
        self._ended = False
        self.closing_comment = ""  # of the last section
        header = self.record("IC SBASE REV")
        self.base_mva = header.number("SBASE", 0.0, low=0) or 100.0
        self.version = header.whole("REV", 0)
        if header.whole("IC", 0) != 0 or not header.ok:
            raise InputError(f"{header.where}: expected a whole case (IC = 0) and its MVA base")
        self._next += 2  # the titles, which may be blank
        first = self._peek()
        if not self.version:
            self.version = _unstated_version([line for _, line in self._lines], first or [])
            if self.version in VERSIONS:
                findings.guess(f"{path.name} has no field for its version, and is read as version {self.version}")
        if self.version not in VERSIONS:
            found = f"is version {self.version}" if self.version else "states no version"
            raise InputError(f"{header.where}: this RAW file {found}; save it as one of versions 30 to 35")
        if self.version > 33 and first and (first[0] == "0" or first[0][:1].isalpha()):
            self.skip("system-wide")

    def section(self, title: str, names: str, *, required: bool = False) -> Iterator[Fields]:
        """The first line of each record. The caller takes any further lines with `record`."""
        started = False
        while not self._ended:
            cells = self._peek()
            if cells is None and (required or started):
                raise InputError(f"{self.path}: the file ends within the {title} data; is it cut short?")
            if cells is None or cells[0].upper() == "Q":
                self._ended = True
            elif cells[0] == "0" and "".join(cells[1:]).upper()[:3] in ("", "END"):
                self.closing_comment = self._lines[self._next][1].upper()
                self._next += 1
                return
            else:
                started = True
                yield self.record(names)

    def skip(self, title: str, *, required: bool = False) -> None:
        for _ in self.section(title, "", required=required):
            pass

    def record(self, names: str) -> Fields:
        cells = self._peek()
        if cells is None:
            raise InputError(f"{self.path}: the file ends within a record; is it cut short?")
        number = self._lines[self._next][0]
        self._next += 1
        return Fields(dict(zip(names.split(), cells)), f"{self.path}, line {number}", self.findings)

    def _peek(self) -> list[str] | None:
        while self._next < len(self._lines):
            if cells := _cells(self._lines[self._next][1]):
                return cells
            self._next += 1
        return None


@lru_cache(1)  # a line is looked at, and then taken
def _cells(line: str) -> list[str]:
    """Commas or blanks part the fields, and two commas in a row leave one at its default."""
    cells, after_value = [], False
    for token in _TOKEN.findall(line):
        if token.startswith("/"):
            break
        if _FORTRAN_EXPONENT.fullmatch(token):
            cells.append(token.upper().replace("D", "E"))
        elif token != ",":
            cells.append(token.strip("'\"").strip())
        elif not after_value:
            cells.append("")
        after_value = token != ","
    return cells


def _unstated_version(lines: Sequence[str], first_bus: Sequence[str]) -> int:
    """From the comment on the first line, the comments that end sections, or the length of a bus record; else 0."""
    # The comment names the program, which may have written an older version.
    named = _NAMED_VERSION.search(lines[0].partition("/")[2])
    if named and int(named[1]) <= 30:
        return int(named[1])
    closing = " ".join(line.upper() for line in lines if line.lstrip().startswith("0") and "/" in line)
    if "SYSTEM-WIDE" in closing:
        return int(named[1]) if named else 0
    if "FIXED" in closing:
        return 33
    if "END OF LOAD DATA, BEGIN GEN" in closing:
        return 30
    return _VERSION_BY_BUS_FIELDS.get(len(first_bus), 0)


def read_raw(path: Path, findings: Findings) -> Wiring:
    file, wiring = RawFile(path, findings), Wiring(findings)
    base_kv = {}
    bus_fields = "I _ BASKV IDE GL _ AREA" if file.version == 30 else "I _ BASKV IDE AREA"
    for row in file.section("bus", bus_fields, required=True):
        number, code = row.whole("I", low=1), row.whole("IDE", 1, low=0, high=4)
        base_kv[str(number)] = row.number("BASKV", 0.0)
        wiring.add_numbered_bus(row, number, code, row.whole("AREA", 1), 0.0, row.number("GL", 0.0))
    if not wiring.positions:
        raise InputError(f"{path}: the file has no bus in service")
    _add_loads_and_shunts(file, wiring)
    file.skip("generator", required=True)
    before_ratings, before_status = ("_", "_ " * 5) if file.version <= 33 else ("_ _", "_ " * 14)
    _add_lines(file, wiring, "branch", f"I J CKT _ X {before_ratings} RATE1 RATE2 {before_status} STAT")
    if file.version > 33 and "BEGIN TRANSFORMER" not in file.closing_comment:
        _add_lines(file, wiring, "switching device", f"I J CKT X RATE1 RATE2 {'_ ' * 10} STAT")
    _add_transformers(file, wiring, base_kv)
    for row in file.section("area", "I _ _ _ ARNAME"):
        wiring.area_names[str(row.whole("I"))] = row.text("ARNAME", "")
    _add_dc_lines(file, wiring)
    _find_other_devices(file)
    return wiring


def _bus(wiring: Wiring, row: Fields, key: str) -> int:
    return wiring.find(row, row.text(key).removeprefix("-"), may_be_off=True)  # a minus marks the metered end


def _add_loads_and_shunts(file: RawFile, wiring: Wiring) -> None:
    """At 1 per unit, constant-current and constant-admittance loads draw their stated power."""
    for row in file.section("load", "I _ STATUS _ _ PL _ IP _ YP _ _ _ _ DGENP _ DGENF", required=True):
        if row.whole("STATUS", 1, low=0, high=1) and (bus := _bus(wiring, row, "I")) != NO_BUS:
            wiring.load_mw[bus] += sum(row.number(part, 0.0) for part in ("PL", "IP", "YP"))
            wiring.load_mw[bus] -= row.number("DGENP", 0.0) if row.whole("DGENF", 0) else 0.0
    for row in file.section("fixed shunt", "I _ STATUS GL", required=True) if file.version > 30 else ():
        if row.whole("STATUS", 1, low=0, high=1) and (bus := _bus(wiring, row, "I")) != NO_BUS:
            wiring.shunt_mw[bus] += row.number("GL", 0.0)


def _add_lines(file: RawFile, wiring: Wiring, title: str, names: str) -> None:
    for row in file.section(title, names, required=True):
        if not row.whole("STAT", 1, low=0, high=2):  # 2: a breaker stuck closed
            continue
        name = wiring.unrepeated(f"{row.text('I')}-{row.text('J').removeprefix('-')}-{row.text('CKT', '1')}")
        strength = wiring.susceptance(name, file.base_mva, row.number("X"))
        ends = _bus(wiring, row, "I"), _bus(wiring, row, "J")
        wiring.add_branch(row, name, Branch(*ends, strength, *ratings(row, "RATE1", "RATE2")))


def _add_dc_lines(file: RawFile, wiring: Wiring) -> None:
    """The format gives a DC line a schedule and no rating, so its flow is held there."""

    def hold(row: Fields, start: Fields, end: Fields, flow_mw: float) -> None:
        name = wiring.unrepeated(row.text("NAME", "DC"))
        wiring.add_dc_line(row, name, _bus(wiring, start, "BUS"), _bus(wiring, end, "BUS"), flow_mw, flow_mw)
        file.findings.note("DC lines are held at their scheduled flow, with no losses", name)

    for row in file.section("two-terminal DC", "NAME MDC _ SETVL VSCHD"):
        rectifier, inverter = file.record("BUS"), file.record("BUS")
        if mode := row.whole("MDC", 0, low=0, high=2):  # the set value is in MW (1) or amperes (2)
            scale = row.number("VSCHD") / 1000 if mode == 2 else 1
            hold(row, rectifier, inverter, abs(row.number("SETVL", 0.0)) * scale)
    for row in file.section("VSC DC line", "NAME MDC"):
        converters = [file.record("BUS TYPE _ DCSET") for _ in range(2)]
        types = [converter.whole("TYPE", low=0, high=2) for converter in converters]
        if not row.whole("MDC", 1, low=0, high=1) or 0 in types:
            continue
        if sorted(types) != [1, 2]:
            row.problem("one converter of a VSC line must control the voltage (TYPE 1) and the other the power (2)")
        else:  # DCSET is the power that the converter feeds into its bus
            start, end = (converters[types.index(kind)] for kind in (1, 2))
            hold(row, start, end, end.number("DCSET"))


def _find_other_devices(file: RawFile) -> None:
    if file.version == 30:
        file.skip("switched shunt")
    file.skip("impedance correction")
    for row in file.section("multi-terminal DC", "NAME NCONV NDCBS NDCLN MDC"):
        for _ in range(sum(row.whole(count, 0, low=0) for count in ("NCONV", "NDCBS", "NDCLN"))):
            file.record("")
        if row.whole("MDC", 0):
            file.findings.unmodelled("other-devices", f"multi-terminal DC line {row.text('NAME')}")
    for title in ("multi-section line", "zone", "inter-area transfer", "owner"):
        file.skip(title)
    for row in file.section("FACTS", "NAME _ J MODE"):
        if row.whole("J", 0) and row.whole("MODE", 1):  # a shunt device moves no active power
            file.findings.unmodelled("other-devices", f"FACTS device {row.text('NAME')}")
    file.skip("switched shunt")
    for row in file.section("GNE", "NAME"):
        file.findings.unmodelled("other-devices", f"GNE device {row.text('NAME')} and all that follows it")
        return  # its records have no fixed length
    for row in file.section("induction machine", "I _ STAT"):
        if row.whole("STAT", 1):
            file.findings.unmodelled("other-devices", f"induction machine at bus {row.text('I')}")


def _add_transformers(file: RawFile, wiring: Wiring, base_kv: dict[str, float]) -> None:
    """Each winding is an ideal transformer of ratio t, in per unit of its bus's base voltage.

    The impedance lies between them, so a two-winding unit has the susceptance 1 / (x * t1 * t2). Many programs write
    0 for a default.
    """
    winding_fields = f"WINDV NOMV ANG RATE1 RATE2 {'_ ' * _FIELDS_BEFORE_TABLE[file.version]} TAB"
    for head in file.section("transformer", "I J K CKT CW CZ _ _ _ _ _ STAT", required=True):
        numbers = [str(abs(number)) for number in (head.whole("I"), head.whole("J"), head.whole("K", 0))]
        numbers = numbers[:2] if numbers[2] == "0" else numbers
        impedances = file.record("R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1")
        windings = [file.record(winding_fields) for _ in numbers]
        status = head.whole("STAT", 1, low=0, high=4 if len(numbers) == 3 else 1)
        if status == 0:
            continue
        name = wiring.unrepeated("-".join([*numbers, head.text("CKT", "1")]))
        buses = [wiring.find(head, number, may_be_off=True) for number in numbers]
        ratio_code, impedance_code = (head.whole(code, 1, low=0, high=3) or 1 for code in ("CW", "CZ"))
        ratios = [_ratio(winding, ratio_code, base_kv.get(number, 1.0)) for winding, number in zip(windings, numbers)]
        pairs = ("1-2", "2-3", "3-1") if len(numbers) == 3 else ("1-2",)
        x = [_reactance(impedances, pair, impedance_code, file.base_mva) for pair in pairs]
        if any(winding.whole("TAB", 0) for winding in windings):
            file.findings.unmodelled("impedance-correction", name)
        if not all(record.ok for record in (head, impedances, *windings)):
            continue
        if len(numbers) == 2:
            strength = wiring.susceptance(name, file.base_mva, x[0] * ratios[0] * ratios[1])
            wiring.add_branch(head, name, _branch(windings[0], buses[0], buses[1], strength))
        elif live := [leg for leg in range(3) if leg != _WINDING_OUT.get(status) and buses[leg] != NO_BUS]:
            star = wiring.add_bus(head, f"star {name}", wiring.areas[buses[live[0]]])
            for leg in live:
                reactance = (x[leg] + x[leg - 1] - x[leg - 2]) / 2
                reactance = reactance if abs(reactance) > _LEAST_STAR_REACTANCE else _LEAST_STAR_REACTANCE
                strength = wiring.susceptance(name, file.base_mva, reactance, ratios[leg])
                wiring.add_branch(head, f"{name} winding {leg + 1}", _branch(windings[leg], buses[leg], star, strength))


def _branch(winding: Fields, start: int, end: int, strength: float) -> Branch:
    return Branch(start, end, strength, *ratings(winding, "RATE1", "RATE2"), math.radians(winding.number("ANG", 0.0)))


def _ratio(winding: Fields, code: int, bus_kv: float) -> float:
    """WINDV is in per unit of the bus's voltage (CW = 1), in kV (2), or in per unit of the winding's voltage (3)."""
    nominal_kv, ratio = winding.number("NOMV", 0.0, low=0), winding.number("WINDV", 0.0, low=0)
    if code == 1 or (code == 3 and nominal_kv == 0) or (code == 2 and ratio == 0):
        return ratio or 1.0
    if not bus_kv > 0:
        winding.problem(f"CW = {code} needs the base voltage of the winding's bus, which is 0")
        return math.nan
    return ratio / bus_kv if code == 2 else (ratio or 1.0) * nominal_kv / bus_kv


def _reactance(record: Fields, pair: str, code: int, base_mva: float) -> float:
    """X is on the system's MVA base (CZ = 1) or the winding's (2); with 3 it is |Z|, and R is the loss in watts."""
    reactance = record.number(f"X{pair}")
    if code == 1:
        return reactance
    winding_mva = record.number(f"SBASE{pair}", 0.0, low=0) or base_mva
    if code == 3:
        resistance = record.number(f"R{pair}", 0.0) / 1e6 / winding_mva
        if abs(resistance) > abs(reactance):
            record.problem(f"the load loss R{pair} implies a resistance above the impedance X{pair}")
            return math.nan
        reactance = math.copysign(math.sqrt(reactance**2 - resistance**2), reactance)
    return reactance * base_mva / winding_mva
