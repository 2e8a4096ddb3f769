"""A table that is written as CSV and LaTeX, and shown in a report."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple

from ..storage.files import write_atomically, write_csv

SYMBOLS = {"Rd": "$R^d$", "Rw": "$R^w$", "rho": r"$\rho$"}
LATEX_TEXT = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", '"': r"\texttt{\char34}", "`": r"\textasciigrave{}"}
    | {"[": "{[}", "*": "{*}"}  # at the start of a row, the line break before would take them as its arguments
    | {chr(code): " " for code in range(32)}
)


class Column(NamedTuple):
    label: str
    spec: str = ",.2f"  # the format of its numbers; empty for text


TEXT, AS_GIVEN, WHOLE = "", "g", ",.0f"


@dataclass(frozen=True)
class Table:
    name: str  # of its files
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]

    def shown(self) -> list[list[str]]:
        return [[_shown(value, column.spec) for value, column in zip(row, self.columns)] for row in self.rows]

    def text(self) -> str:
        rows = [[column.label for column in self.columns], *self.shown()]
        layout = [f"{'>' if c.spec else '<'}{max(map(len, cells))}" for c, cells in zip(self.columns, zip(*rows))]
        return "\n".join([self.title, *("  ".join(map(format, row, layout)).rstrip() for row in rows)])

    def latex(self) -> str:
        header = [" ".join(SYMBOLS.get(word) or latex_text(word) for word in c.label.split()) for c in self.columns]
        body = [list(map(latex_text, row)) for row in self.shown()]
        head, *rows = (" & ".join(cells) + r" \\" for cells in (header, *body))
        alignment = "".join("r" if column.spec else "l" for column in self.columns)
        opening = [r"\begin{table}[htbp]", r"\centering", rf"\caption{{{latex_text(self.title)}}}"]
        grid = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", head, r"\hline", *rows, r"\hline", r"\end{tabular}"]
        return "\n".join([*opening, *grid, r"\end{table}", ""])

    def write(self, folder: Path) -> None:
        write_csv(folder / f"{self.name}.csv", [column.label for column in self.columns], self.rows)
        write_atomically(folder / f"{self.name}.tex", self.latex().encode())


def latex_text(text: str) -> str:
    return text.translate(LATEX_TEXT)


def _shown(value: Any, spec: str) -> str:
    if value is None or (isinstance(value, float) and not isfinite(value)):
        return "-"
    return value if isinstance(value, str) else format(value, f"z{spec}" if spec else "")
