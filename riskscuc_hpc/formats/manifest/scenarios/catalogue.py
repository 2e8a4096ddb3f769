"""The names and probabilities of the scenarios, gathered from every table that gives some."""

import math
import re
from collections.abc import Sequence

import numpy as np

from ....case import Floats, Ints
from ....errors import InputError
from ... import limits
from ...files.fields import Fields
from ...files.table import Table
from ...findings import Findings, folded, listed, quoted

SCENARIO = "scenario"
PROBABILITY = "probability"
_SPELLINGS = {SCENARIO: re.compile(r"scenario(s|id|name|no|number)?"), PROBABILITY: re.compile(r"prob(ability)?(pu)?")}
_ROUNDING = 1.001e-3  # of the sum, as where three scenarios have 0.333 each
_WHOLE_NUMBER = re.compile(r"\d+[.,]0+")


def is_column(name: str, wanted: str) -> bool:
    return _SPELLINGS[wanted].fullmatch(folded(name)) is not None


class ScenarioCatalogue:
    """Scenarios are numbered in the order in which they first appear."""

    def __init__(self, findings: Findings, names: Sequence[str] = ()) -> None:
        self._findings = findings
        self.numbers = {name: number for number, name in enumerate(names)}
        self._stated: dict[str, tuple[float, str, int]] = {}  # a probability, with its file and line

    def about(self, path: object, number: int) -> str:
        return f"{path}, scenario {quoted(list(self.numbers)[number])}"

    def enter(self, table: Table) -> tuple[Ints, set[int]]:
        """The scenario of each row, and the columns that were read."""
        name_column, probability_column = _find(table, SCENARIO), _find(table, PROBABILITY)
        cells = table.column(table.require([SCENARIO])[0] if name_column is None else name_column)
        if "" in cells:
            raise InputError(f"{table.path}, line {table.lines[cells.index('')]}: the scenario is blank")
        names = {cell: scenario_name(cell) for cell in dict.fromkeys(cells)}
        numbers = {cell: self.numbers.setdefault(name, len(self.numbers)) for cell, name in names.items()}
        limits.refuse_above(limits.SCENARIO_DAYS, len(self.numbers), "scenarios", table.path)
        spellings: dict[str, str] = {}
        for name in self.numbers:
            if (other := spellings.setdefault(name.casefold(), name)) != name:
                raise InputError(
                    f"{table.path}: the scenarios {quoted(other)} and {quoted(name)} differ only in case; "
                    "spell them alike if they are one, and rename one if they are two"
                )
        if probability_column is not None:
            self._enter_probabilities(table, probability_column, [names[cell] for cell in cells])
        columns = {column for column in (name_column, probability_column) if column is not None}
        return np.array([numbers[cell] for cell in cells], dtype=np.int64), columns

    def probabilities(self) -> Floats:
        """Those that no table states share equally what the others leave."""
        stated = np.array([self._stated.get(name, [math.nan])[0] for name in self.numbers], dtype=float)
        total, unstated = float(np.nansum(stated)), np.isnan(stated)
        files = listed(file for _, file, _ in self._stated.values())
        some = listed(f"{quoted(name)} has {value:g}" for name, (value, _, _) in self._stated.items())
        if unstated.any():
            others = [name for name in self.numbers if name not in self._stated]
            if total > 1 - 1e-9:
                raise InputError(
                    f"{files}: the probabilities sum to {total:.6g} ({some}), which leaves none for the "
                    f"scenarios of the other tables: {listed(map(quoted, others))}"
                )
            if self._stated:
                self._findings.note(
                    f"Scenarios with no stated probability share the remaining {1 - total:.6g}", *others
                )
            return np.where(unstated, (1 - total) / unstated.sum(), stated)
        if abs(total - 1) > _ROUNDING:
            advice = "; write percentages with a % sign" if abs(total - 100) < 1 else ""
            raise InputError(f"{files}: the scenarios' probabilities sum to {total:.6g}, not 1 ({some}){advice}")
        if abs(total - 1) > 1e-6:
            self._findings.note(f"The scenarios' probabilities sum to {total:.6g}, and are scaled to sum to 1")
        return stated / total

    def _enter_probabilities(self, table: Table, column: int, names: list[str]) -> None:
        """A scenario may give its probability on every row, or on only one."""
        in_percent, lines = "%" in table.header[column] + table.units[column], dict[tuple[str, str], int]()
        for name, cell, line in zip(names, table.column(column), table.lines):
            lines.setdefault((name, cell), line)
        given = set()
        for (name, cell), line in lines.items():
            where = f"{table.path}, line {line}, scenario {quoted(name)}"
            # No probability has thousands, so its comma or point is a decimal mark.
            row = Fields(
                {PROBABILITY: cell.removesuffix("%").strip()}, where, self._findings, "," if "," in cell else "."
            )
            if not row.has(PROBABILITY):
                continue
            given.add(name)
            value = row.number(PROBABILITY, low=0) / (100 if in_percent or cell.endswith("%") else 1)
            first, file, first_line = self._stated.setdefault(name, (value, str(table.path), line))
            if abs(value - first) > 1e-6 * first + 1e-12:
                place = f"line {first_line}" if file == str(table.path) else file
                row.problem(f"its probability is {value:.9g} here, and {place} gives {first:.9g}")
        if given and (blank := [name for name in dict.fromkeys(names) if name not in self._stated]):
            self._findings.problem(f"{table.path}: no probability is given for scenario {listed(map(quoted, blank))}")


def scenario_name(cell: str) -> str:
    """A spreadsheet may show scenario 7 as 7.0 in one table and not in another."""
    return re.split("[.,]", cell)[0] if _WHOLE_NUMBER.fullmatch(cell) and len(re.split("[.,]", cell)[1]) != 3 else cell


def _find(table: Table, wanted: str) -> int | None:
    found = [position for position, name in enumerate(table.header) if is_column(name, wanted)]
    if len(found) > 1:
        raise InputError(f"{table.path}: the columns {listed(table.header[i] for i in found)} both give the {wanted}")
    return found[0] if found else None
