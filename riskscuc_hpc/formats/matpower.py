"""MATPOWER cases, as `.m` or `.mat` files. They are read, never run."""

import ast
import math
import operator
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from difflib import SequenceMatcher
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ..case import Case
from ..errors import InputError
from ..messages import closest, quoted
from . import limits
from .assembly.costs import CostCurve, curve_through, from_zero, polynomial_curve
from .assembly.fleet import Fleet, Operation, ProfiledUnit
from .assembly.other_tools import assembled
from .assembly.wiring import NO_BUS, Branch, Wiring, ratings
from .files.decoders import Undecoded, decoded
from .files.fields import Fields
from .files.text import read_bytes, read_text, suffix_of
from .findings import Findings

SUFFIXES = (".m", ".mat")
# Of each matrix: how many columns it must have, and their names.
_COLUMNS = {
    "bus": (7, "BUS_I BUS_TYPE PD QD GS BS BUS_AREA"),
    "branch": (11, "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX"),
    "gen": (10, "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 Q1 Q2 Q3 Q4 RAMP_AGC RAMP_10 RAMP_30"),
    "gencost": (4, "MODEL STARTUP SHUTDOWN NCOST"),
    "dcline": (11, "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1"),
}
_DESCRIPTIVE = ("areas", "bus_name", "branch_name", "gen_name", "gentype", "genfuel", "name", "source")
# What a solver or a converter leaves in a case that it saves.
_RESULTS = ("f", "et", "success", "iterations", "order", "om", "x", "mu", "var", "nle", "nli", "lin", "qdc", "raw")
_KNOWN = ("version", "baseMVA", *_COLUMNS, *_DESCRIPTIVE, *_RESULTS, "internal")
_UNLIMITED_TIMES_LOAD = 10
_WIDE_ANGLE = 30  # degrees; pglib-opf puts this limit on every branch, and DC flows mean little beyond it
Rows = list[tuple[int, list[str]]]  # the line of each row, and its cells

_TOKEN = re.compile(r"""'(?:[^']|'')*+'|"[^"]*"|[%#].*|\.\.\..*|[\[\]{};=,]|(?:[^\s,\[\]{};=%#.]++|\.(?!\.\.))++""")
# The oldest files have no struct, and set these variables.
_TARGET = re.compile(r"[A-Za-z]\w*\.([A-Za-z][\w.]*)|(baseMVA|bus|gen|branch|areas|gencost)")
_HARMLESS = re.compile(r"\s*(define_constants|\w+\s*=\s*struct(\(\))?)[\s;]*(%.*)?")
_CLOSER = {"[": "]", "{": "}"}
_CONTINUING = ("+", "-", "*", "/", "^", "(")
_MOST_PARTS = 100  # of one expression
_LONGEST_EXPRESSION = 200
_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_SYMBOLS = re.compile(r"(?:[-+*/^() ]|sqrt|pi|[Ii]nf)*")
_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf}
_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}
_MOST_NUMBERS = 15_000_000


def read_matpower(path: Path, findings: Findings) -> Case:
    """One hour at the file's own load."""
    file = MatpowerFile(path, findings)
    wiring = file.wiring()
    load_mw = np.add(wiring.load_mw, wiring.shunt_mw)[None, :]
    return assembled(path.name.partition(".")[0], wiring, file.fleet(wiring), load_mw)


def _alike(known: str, name: str) -> bool:
    """Whether one could be a misspelling of the other."""
    return abs(len(known) - len(name)) < 3 and SequenceMatcher(None, known.lower(), name.lower()).ratio() > 0.7


class MatpowerFile:
    def __init__(self, path: Path, findings: Findings) -> None:
        self.path, self.findings = path, findings
        binary = suffix_of(path) == ".mat"
        self._values = _read_mat(path) if binary else _read_assignments(path, findings)
        self._place = "mpc.{name}, row {number}" if binary else "line {number}"
        for name, rows in self._values.items():
            if name in _KNOWN or not rows:
                continue
            match = closest(name, ("version", "baseMVA", *_COLUMNS, *_DESCRIPTIVE))
            if match and match not in self._values and _alike(match, name):
                findings.problem(
                    f"{self._where(name, rows[0][0])}: unknown field mpc.{name}; did you mean mpc.{match}?"
                )
            else:
                findings.unmodelled("storage" if name == "storage" else "extensions", f"mpc.{name}")
        if missing := [name for name in ("baseMVA", "bus", "branch") if name not in self._values]:
            raise InputError(*(f"{path}: mpc.{name} is missing" for name in missing))

    def wiring(self) -> Wiring:
        scalars = {name: rows[0][1][0] for name, rows in self._values.items() if rows}
        header = Fields(scalars, str(self.path), self.findings)
        header.whole("version", 2, low=2, high=2)
        base_mva = header.number("baseMVA", low=1e-6)
        limits.refuse_above(limits.BUSES, len(self._values["bus"]), "buses", self.path)
        wiring = Wiring(self.findings)
        for row in self._rows("bus"):
            number, code = row.whole("BUS_I", low=1), row.whole("BUS_TYPE", low=1, high=4)
            area, shunt = row.whole("BUS_AREA", 1), row.number("GS", 0.0)
            wiring.add_numbered_bus(row, number, code, area, row.number("PD"), shunt)
        if not wiring.positions or not header.ok:
            self.findings.stop_if_problems()
            raise InputError(f"{self.path}: mpc.bus has no bus in service")
        self._add_branches(wiring, base_mva)
        for number, row in enumerate(self._rows("dcline"), 1):
            if row.number("BR_STATUS") > 0:
                start, end = wiring.ends(row, "F_BUS", "T_BUS", may_be_off=True)
                wiring.add_dc_line(row, f"DC{number}", start, end, row.number("PMIN"), row.number("PMAX"))
                if row.number("LOSS0", 0.0) or row.number("LOSS1", 0.0):
                    self.findings.unmodelled("dc-losses", f"DC{number}")
        return wiring

    def fleet(self, wiring: Wiring) -> Fleet:
        units, costs = (len(self._values.get(name, ())) for name in ("gen", "gencost"))
        if not units or not costs:
            raise InputError(
                f"{self.path}: the file has no {'generator costs (mpc.gencost)' if units else 'generators (mpc.gen)'}; "
                "add them, or name it as the network of a manifest with a generators table"
            )
        if costs not in (units, 2 * units):  # a second block prices reactive power
            raise InputError(f"{self.path}: mpc.gencost has {costs} rows for {units} generators")
        names = [cells[0] for _, cells in self._values.get("gen_name", ())]
        if len(names) != units or len(set(names) - {""}) != units:
            names = [f"G{number}" for number in range(1, units + 1)]
        fleet = Fleet(self.findings)
        if len(fuels := self._values.get("genfuel", ())) == units:
            fleet.fuels = {name: cells[0] for name, (_, cells) in zip(names, fuels)}
        rows = list(self._rows("gen"))
        sizes = np.abs([row.number(key, infinite=True) for row in rows for key in ("PMIN", "PMAX") if row.has(key)])
        load_mw = float(np.abs(wiring.load_mw).sum())
        unlimited_mw = max(_UNLIMITED_TIMES_LOAD * load_mw, load_mw + sizes[np.isfinite(sizes)].sum(), 10_000.0)
        for name, row, cost in zip(names, rows, self._rows("gencost")):
            if row.number("GEN_STATUS") > 0:
                bus = wiring.find(row, row.text("GEN_BUS"), may_be_off=True)
                if bus != NO_BUS:
                    _add_unit(fleet, name, bus, row, cost, unlimited_mw)
        return fleet

    def _add_branches(self, wiring: Wiring, base_mva: float) -> None:
        circuits: Counter[str] = Counter()
        for row in self._rows("branch"):
            pair = f"{row.text('F_BUS')}-{row.text('T_BUS')}"
            circuits[pair] += 1
            if not row.number("BR_STATUS") > 0:
                continue
            start, end = wiring.ends(row, "F_BUS", "T_BUS", may_be_off=True)
            name = f"{pair}-{circuits[pair]}"
            strength = wiring.susceptance(name, base_mva, row.number("BR_X"), row.number("TAP", 0.0, low=0) or 1)
            limit, emergency = ratings(row, "RATE_A", "RATE_C", "RATE_B")
            branch = Branch(start, end, strength, limit, emergency, math.radians(row.number("SHIFT", 0.0)))
            _add_branch(wiring, row, name, branch)

    def _where(self, name: str, number: int) -> str:
        return f"{self.path}, {self._place.format(name=name, number=number)}"

    def _rows(self, matrix: str) -> Iterator[Fields]:
        least, names = _COLUMNS[matrix]
        rows = self._values.get(matrix, [])
        usual = Counter(len(cells) for _, cells in rows).most_common(1)
        for line, cells in rows:
            given = {name: cell for name, cell in zip(names.split(), cells) if cell not in ("NaN", "nan")}
            values = dict(given, COST=cells[4:] if matrix == "gencost" else None)
            row = Fields(values, self._where(matrix, line), self.findings)
            if len(cells) < least or (len(cells) != usual[0][0] and matrix != "gencost"):
                row.problem(f"this row of mpc.{matrix} has {len(cells)} columns, not {max(least, usual[0][0])}")
                row.findings = Findings()  # its cells are out of place, so more problems would only mislead
            yield row


def _add_branch(wiring: Wiring, row: Fields, name: str, branch: Branch) -> None:
    """A limit on the difference of its angles is one on its flow. One of 0 means none."""
    flows, strength = [], branch.susceptance_mw_per_rad
    for key, unlimited in (("ANGMIN", -math.inf), ("ANGMAX", math.inf)):
        angle = row.number(key, 0.0, infinite=True)
        flows.append(strength * (math.radians(angle if 0 < abs(angle) < _WIDE_ANGLE else unlimited) - branch.shift_rad))
        if _WIDE_ANGLE <= abs(angle) < 90 and abs(math.radians(angle) * strength) < branch.limit_mw:
            row.findings.note(f"Angle limits of {_WIDE_ANGLE} degrees or more are not enforced on branches", name)
    least, most = sorted(flows)
    if least == -most:
        branch = branch._replace(limit_mw=min(branch.limit_mw, most))
    wiring.add_branch(row, name, branch)
    if name in wiring.branches and min(-least, most) < branch.limit_mw:
        wiring.add_interface(row, f"{name} angle", {name: 1.0}, least, most)


def _add_unit(fleet: Fleet, name: str, bus: int, row: Fields, cost: Fields, unlimited_mw: float) -> None:
    """`unlimited_mw` stands for an infinite limit, since a commitment needs finite ones."""
    pmin, pmax = row.number("PMIN", infinite=True), row.number("PMAX", infinite=True)
    if math.isinf(pmin) or math.isinf(pmax):
        fleet.findings.note(f"An infinite PMIN or PMAX is read as {unlimited_mw:,.0f} MW in size", name)
        pmin, pmax = (math.copysign(unlimited_mw, limit) if math.isinf(limit) else limit for limit in (pmin, pmax))
    curve = _curve(name, cost)
    ramp = 2 * row.number("RAMP_30", 0.0, low=0, infinite=True) or math.inf
    rules = Operation([(1, cost.number("STARTUP", 0.0, low=0))], cost.number("SHUTDOWN", 0.0, low=0), ramp, ramp)
    cost.ok &= row.ok
    if pmin < 0:
        # A committed unit cannot draw power, but a steady draw plus a unit that is always on gives the same costs.
        fleet.add_thermal(cost, name, bus, lambda: from_zero(curve(pmin, pmax)), replace(rules, must_run=True))
        fleet.add_profiled(row, ProfiledUnit(f"{name} draw", bus, "fixed", pmin, pmin))
        fleet.findings.note("Units with a negative PMIN become a fixed draw and a must-run unit above it", name)
    else:
        fleet.add_thermal(cost, name, bus, partial(curve, pmin, pmax), rules)


def _curve(name: str, cost: Fields) -> Callable[[float, float], CostCurve]:
    """As in MATPOWER, only the first NCOST terms or points count. The rest pads the row."""
    piecewise = cost.whole("MODEL", low=1, high=2) == 1
    count = cost.whole("NCOST", low=int(piecewise), high=limits.CURVE_POINTS) * (2 if piecewise else 1)
    cells = cost.items("COST")
    if len(cells) < count:
        cost.problem(f"NCOST calls for {count} values, but the row has {len(cells)}")
    if any(cell.lower().partition("e")[0].strip("+-0.") not in ("", "nan") for cell in cells[count:]):
        cost.findings.note("Values of mpc.gencost beyond the NCOST of their row are padding, and are skipped", name)
    cost.values = {**cost.values, "COST": cells[:count]}
    terms = cost.numbers("COST")
    if not piecewise:
        return partial(polynomial_curve, terms)
    while len(terms) > 4 and not terms[-2:].any() and terms[:-2:2].max() > 0:  # some writers count their padding
        terms = terms[:-2]
    return partial(curve_through, terms[::2], terms[1::2], extend=True)


def _read_assignments(path: Path, findings: Findings) -> dict[str, Rows]:
    """The value of each `mpc.name = ...`, with a lone value as one row of one cell."""
    lines = read_text(path, findings).split("\n")
    tokens = _tokens(lines)
    values: dict[str, Rows] = {}
    for line, token in tokens:
        if token in ("\n", ";", ",", "end", "return", "endfunction"):
            continue
        if token == "function":
            next((None for _, token in tokens if token == "\n"), None)
            continue
        target = _TARGET.fullmatch(token)
        if target is None or next(tokens)[1] != "=":
            raise _not_an_assignment(path, line, lines[line - 1])
        name = target[1] or target[2]
        if name in values:
            findings.problem(f"{path}, line {line}: {token} is set a second time")
        opener = next(tokens)[1]
        if opener in ("\n", ";"):
            raise InputError(f"{path}, line {line}: {token} has no value")
        if opener in _CLOSER:
            values[name] = _matrix(path, line, opener, tokens)
            continue
        parts = [opener]
        while (part := next(tokens)[1]) not in ("\n", ";", ","):
            parts.append(part)
        if len(cells := _cells(parts)) > 1:
            raise _not_an_assignment(path, line, lines[line - 1])
        values[name] = [(line, cells)]
    return values


def _not_an_assignment(path: Path, line: int, text: str) -> InputError:
    return InputError(
        f"{path}, line {line}: expected `mpc.name = value` but found {quoted(text.strip())}; "
        "MATLAB code is not run, so write the case out with MATPOWER's savecase (format version 2)"
    )


def _tokens(lines: list[str]) -> Iterator[tuple[int, str]]:
    comment_depth = 0
    for number, line in enumerate(lines, 1):
        if line.strip() in ("%{", "%}"):
            comment_depth = max(comment_depth + (1 if "{" in line else -1), 0)
        found = [] if comment_depth or _HARMLESS.fullmatch(line) else _TOKEN.findall(line)
        yield from ((number, token) for token in found if not token.startswith(("%", "#", "...")))
        if not (found and found[-1].startswith("...")):
            yield number, "\n"
    yield len(lines), "\n"


def _matrix(path: Path, start: int, opener: str, tokens: Iterator[tuple[int, str]]) -> Rows:
    rows: Rows = []
    parts: list[str] = []
    for line, token in tokens:
        if token == _CLOSER[opener]:
            return [(line, cells) for line, parts in rows if (cells := _cells(parts))]
        if token in ("=", "[", "]", "{", "}"):
            break
        if token in (";", "\n"):
            parts = []
            continue
        if not parts:
            rows.append((line, parts))
        parts.append(token)
    raise InputError(f"{path}, line {start}: the {opener!r} is never closed; is the file cut short?")


def _cells(parts: list[str]) -> list[str]:
    """As in MATLAB, `1 - 2` is one cell and `1 -2` is two."""
    cells: list[list[str]] = []
    last, depth = ",", 0
    for part in parts:
        if part != ",":
            continues = depth > 0 or last.endswith(_CONTINUING) or part in ("+", "-") or part[0] in "*/^"
            if continues and last != "," and len(cells[-1]) < _MOST_PARTS:
                cells[-1].append(part)
            else:
                cells.append([part])
                depth = 0
            depth += 0 if part[0] in "'\"" else part.count("(") - part.count(")")
        last = part
    return [_cell(" ".join(cell)) for cell in cells]


def _cell(text: str) -> str:
    return text[1:-1].replace("''", "'").strip() if text[0] in "'\"" else _worked_out(text)


def _worked_out(text: str) -> str:
    """Constant arithmetic such as 135/sqrt(3), as a plain number. Other text is refused where a number is needed."""
    with suppress(ValueError):
        float(text)
        return text
    if len(text) > _LONGEST_EXPRESSION or "**" in text:
        return text
    plain = re.sub(r"\.(?=[*/^])", "", text)  # the elementwise operators
    if not _SYMBOLS.fullmatch(_NUMBER.sub("", plain)):
        return text
    source = _NUMBER.sub(lambda number: f" {float(number[0].lower().replace('d', 'e'))} ", plain)
    try:
        return _as_text(_value(ast.parse(source.replace("^", "**").strip(), mode="eval").body))
    except (SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError):
        return text


def _as_text(number: float) -> str:
    """A whole number has no point, since it may be part of a name."""
    return repr(number).removesuffix(".0")


def _value(node: ast.expr) -> float:
    match node:
        case ast.Constant(value=float(number)):
            return number
        case ast.Name(id=name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ast.UnaryOp(op=sign, operand=operand):
            return -_value(operand) if isinstance(sign, ast.USub) else _value(operand)
        case ast.BinOp(op=ast.Pow(), right=right) if any(isinstance(part, ast.Pow) for part in ast.walk(right)):
            raise ValueError("MATLAB and Python group a chain of powers in opposite ways")
        case ast.BinOp(left=left, op=symbol, right=right) if type(symbol) in _OPERATORS:
            return _OPERATORS[type(symbol)](_value(left), _value(right))
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument], keywords=[]):
            return math.sqrt(_value(argument))
    raise ValueError("not constant arithmetic")


def _read_mat(path: Path) -> dict[str, Rows]:
    data = read_bytes(path, limits.FILE_BYTES)
    if data.startswith(b"# Created by Octave"):
        raise InputError(f"{path}: this is Octave's text format; save it again with `save -v7`")
    try:
        variables = decoded("matlab", data)
    except Undecoded as error:
        raise InputError(f"{path}: not a MATLAB file, or a damaged one ({error})") from None
    case = {name: value for name, value in _case_among(variables, path).items() if not name.startswith("__")}
    count = sum(math.prod(getattr(value, "shape", ())) for value in case.values())
    limits.refuse_above(_MOST_NUMBERS, count, "numbers", path)
    return {name: list(enumerate(_rows_of(value), 1)) for name, value in sorted(case.items())}


def _case_among(variables: dict[str, Any], path: Path) -> dict[str, Any]:
    if "bus" in variables:  # PYPOWER and old versions of MATPOWER save no struct
        return variables
    cases = sorted(name for name, value in variables.items() if isinstance(value, dict) and "bus" in value)
    if len(cases) == 1 or "mpc" in cases:
        return variables["mpc" if "mpc" in cases else cases[0]]
    found = f"several MATPOWER cases ({', '.join(cases)})" if cases else "no MATPOWER case"
    raise InputError(f"{path}: it holds {found}; save one as a struct named mpc, with MATPOWER's savecase")


def _rows_of(value: Any) -> list[list[str]]:
    if isinstance(value, list):  # a cell array, of which only the first column is ever used
        return [(_rows_of(cell) or [[""]])[0] for cell in value]
    array = value.toarray() if issparse(value) else np.asarray(value)
    if array.size == 0:
        return []
    if array.dtype.kind == "U":
        return [[text.strip()] for text in array.ravel().tolist()]
    if array.ndim > 2 or array.dtype.kind not in "biufc":
        return [["?"]]  # refused if it is ever read
    return [list(map(_as_text, row)) for row in np.atleast_2d(array.real).astype(float).tolist()]
