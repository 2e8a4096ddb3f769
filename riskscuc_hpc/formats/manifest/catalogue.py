"""The names and probabilities of the scenarios, gathered from every table that gives some."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...case import Floats, Ints
from ...errors import InputError
from ...messages import folded, listed, quoted
from .. import limits
from ..files.fields import Fields
from ..files.stamps import DATE_ORDERS, find_date_order, is_stamp, parse_stamp
from ..files.table import Table, distinct
from ..findings import Findings
from ..series.stamped import numbered

SCENARIO = "scenario"
PROBABILITY = "probability"
_SPELLINGS = {SCENARIO: "scenario(s|id|name|no|number)?", PROBABILITY: "prob(ability)?(pu)?"}
_ROUNDING = 1.001e-3  # of the sum, as where three scenarios have 0.333 each
# Leading zeros, spaces beside a letter, and a closing mark: names that differ only in these are likely one.
_PADDING = re.compile(r"(?<![\d.,])0+(?=\d)|(?<=[^\W\d])[ _]+|[ _]+(?=[^\W\d])|[.,;:]$")
_NO_DECIMALS = re.compile(r"^(\d+)[.,](?!000$)0+$")  # a spreadsheet may show scenario 7 as 7.0


class Label(NamedTuple):
    """What some rows of a table say of their scenario."""

    name: str
    probability: float | None
    path: Path
    line: int  # the first of these rows


class Labels(list[Label]):
    def read(self, table: Table) -> tuple[Ints, set[int]]:
        """Adds a table's labels. Returns the label of each row, and the columns that were read."""
        column = _find(table, PROBABILITY)
        if (name_column := _find(table, SCENARIO)) is None:
            [name_column] = table.require([SCENARIO])
        names, name_of_row = distinct(table.column(name_column))
        cells, cell_of_row = distinct([""] * len(table.lines) if column is None else table.column(column))
        rows = numbered([name_of_row, cell_of_row]) + len(self)
        for row in np.unique(rows, return_index=True)[1].tolist():
            name, cell, line, probability = names[name_of_row[row]], cells[cell_of_row[row]], table.lines[row], None
            if not name or name.startswith("```"):
                cause = "this is Markdown's fence around the table; delete it" if name else "the scenario is blank"
                raise InputError(f"{table.path}, line {line}: {cause}")
            if column is not None:
                probability = _probability(table, column, cell, f"{table.path}, line {line}, scenario {quoted(name)}")
            self.append(Label(_NO_DECIMALS.sub(r"\1", name), probability, table.path, line))
        return rows, {name_column} if column is None else {name_column, column}


class Catalogue:
    """Scenarios are numbered in the order in which they first appear."""

    def __init__(self, findings: Findings, names: Sequence[str], date_order: str | None) -> None:
        self._findings, self._date_order = findings, date_order
        self.numbers = {name: number for number, name in enumerate(names)}
        self.of_other_days: set[str] = set()
        self._stated: dict[str, tuple[float, str, int]] = {}  # a probability, with its file and line

    def enter(self, labels: Sequence[Label]) -> Ints:
        """The number of each label's scenario. A scenario may give its probability on every row, or on only one."""
        names = self.known_names(labels)
        for label, name in zip(labels, names):
            self.numbers.setdefault(name, len(self.numbers))
            limits.refuse_above(limits.SCENARIO_DAYS, len(self.numbers), "scenarios", label.path)
            if label.probability is not None:
                self._state(name, label.probability, label)
        spellings: dict[str, str] = {}
        for name in self.numbers if labels else ():
            if (other := spellings.setdefault(_PADDING.sub("", name.casefold()), name)) != name:
                raise InputError(
                    f"{labels[0].path}: the scenarios {quoted(other)} and {quoted(name)} differ only in case, spacing, "
                    "punctuation or leading zeros; spell them alike, or rename one if they are two"
                )
        for path in dict.fromkeys(label.path for label in labels if label.probability is not None):
            if blank := [name for label, name in zip(labels, names) if name not in self._stated and label.path == path]:
                self._findings.problem(f"{path}: no probability is given for scenario {listed(map(quoted, blank))}")
        return np.array([self.numbers[name] for name in names], dtype=np.int64)

    def known_names(self, labels: Sequence[Label]) -> list[str]:
        """As an earlier table spells them, since a spreadsheet saves 01 as 1, and 2024-07-19 as 7/19/2024."""
        known, by_meaning = {*self.numbers, *self.of_other_days}, defaultdict(list)
        if not known or all(label.name in known for label in labels):
            return [label.name for label in labels]
        meanings = self._meanings(known)
        for name, own in meanings.items():
            for meaning in own:
                by_meaning[meaning].append(name)
        meanings |= self._meanings({label.name for label in labels} - known)

        def known_name(label: Label) -> str:
            own = set() if label.name in known else meanings[label.name]
            # 7/6/2024 and 6/7/2024 share their readings, but are two days.
            same = {name for one in own for name in by_meaning[one] if 1 in (len(own), len(meanings[name]))}
            if len(same) > 1:
                raise InputError(
                    f"{label.path}, line {label.line}: the scenario {quoted(label.name)} could be "
                    f"{' or '.join(map(quoted, sorted(same)))}; spell it as one of these"
                )
            return same.pop() if same else label.name

        return list(map(known_name, labels))

    def _meanings(self, names: Collection[str]) -> dict[str, set[str]]:
        """The whole number and the dates that each name may stand for."""
        order = self._date_order or find_date_order(sorted(names))
        meanings: dict[str, set[str]] = {name: {name.lstrip("0")} if name.isdigit() else set() for name in names}
        for name in names:
            if is_stamp(name) or (name.isdigit() and len(name) in (5, 8) and name[0] != "0"):
                for one in [order] if order else DATE_ORDERS:
                    with suppress(ValueError):
                        meanings[name].add(parse_stamp(name, one).isoformat())
        return meanings

    def _state(self, name: str, probability: float, label: Label) -> None:
        first, file, line = self._stated.setdefault(name, (probability, str(label.path), label.line))
        if abs(probability - first) > 1e-6 * first + 1e-12:
            place = f"line {line}" if file == str(label.path) else file
            self._findings.problem(
                f"{label.path}, line {label.line}, scenario {quoted(name)}: its probability is {probability:.9g} here, "
                f"and {place} gives {first:.9g}"
            )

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


def _probability(table: Table, column: int, cell: str, where: str) -> float | None:
    # No probability has thousands, so its comma or point is a decimal mark.
    row = Fields({PROBABILITY: cell.removesuffix("%").strip()}, where, table.findings, "," if "," in cell else ".")
    in_percent = "%" in table.header[column] + table.units[column] + cell
    return row.number(PROBABILITY, low=0) / (100 if in_percent else 1) if row.has(PROBABILITY) else None


def _find(table: Table, wanted: str) -> int | None:
    found = [position for position, name in enumerate(table.header) if re.fullmatch(_SPELLINGS[wanted], folded(name))]
    if len(found) > 1:
        raise InputError(f"{table.path}: the columns {listed(table.header[i] for i in found)} both give the {wanted}")
    return found[0] if found else None
