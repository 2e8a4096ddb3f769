"""A page of sentences, tables and figures in sections. The first is its overview, which the command also prints.

A table is also written as CSV and LaTeX. A figure is saved as a file and embedded, so that the page stands alone.
"""

import io
from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from math import isfinite
from pathlib import Path
from textwrap import wrap
from typing import TYPE_CHECKING, Any, NamedTuple

from .. import __version__
from ..storage.files import make_folder, write_atomically, write_csv
from ..storage.folder import REPORT

if TYPE_CHECKING:
    from matplotlib.figure import Figure  # slow to load, and a page of tables needs none


SYMBOLS = {"Rd": "$R^d$", "Rw": "$R^w$", "rho": r"$\rho$"}
LATEX_TEXT = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", '"': r"\texttt{\char34}", "`": r"\textasciigrave{}"}
    | {"[": "{[}", "*": "{*}"}  # at the start of a row, the line break before would take them as its arguments
    | {chr(code): " " for code in range(32)}
)
LATEX_ROWS = 40
LATEX_LINE = 70
HEADING_WIDTH = 10
# Where the document has loaded graphicx.
SHRINK_TO_FIT = r"\ifdefined\resizebox\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi"
TEXT = ""
AS_GIVEN = "g"
WHOLE = ",.0f"
MOST_ROWS = 400
NO_ZONE = "(no zone)"
EXPOSURE_IN_WORDS = "Exposure is the real-time price times the load above the forecast."
BILL_IN_WORDS = (
    "The consumers' bill has two parts. Day-ahead they pay for energy, reserve and uplift. In real time they buy any "
    "further load that is served, and sell back any that is not. So read it beside unmet load."
)


class Column(NamedTuple):
    label: str
    spec: str = ",.2f"  # the format of its numbers; empty for text


@dataclass(frozen=True)
class ReportTable:
    name: str  # of its files
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    place: str = "tables/"  # of its CSV file, from the page

    @classmethod
    def of(cls, name: str, title: str, rows: Sequence[Mapping[Column, Any]], place: str = "tables/") -> "ReportTable":
        """With every column that any of the rows has."""
        columns = list(dict.fromkeys(column for row in rows for column in row))
        return cls(name, title, columns, [[row.get(column) for column in columns] for row in rows], place)

    def shown(self) -> list[list[str]]:
        return [[_shown(value, column.spec) for value, column in zip(row, self.columns)] for row in self.rows]

    def text(self) -> str:
        rows = [[column.label for column in self.columns], *self.shown()]
        layout = [f"{'>' if c.spec else '<'}{max(map(len, cells))}" for c, cells in zip(self.columns, zip(*rows))]
        lines = ["  ".join(map(format, row, layout)).rstrip() for row in rows]
        return "\n".join([self.title, *lines] if self.title else lines)

    def latex(self) -> str:
        """One float for each page of rows."""
        wide = sum(len(column.label) + 2 for column in self.columns) > LATEX_LINE
        header = [_latex_heading(column.label, HEADING_WIDTH if wide else LATEX_LINE) for column in self.columns]
        body = [list(map(latex_text, row)) for row in self.shown()]
        head, *rows = (" & ".join(cells) + r" \\" for cells in (header, *body))
        alignment = "".join("r" if column.spec else "l" for column in self.columns)
        floats = []
        for first in range(0, max(len(rows), 1), LATEX_ROWS):
            title = latex_text(self.title) + (" (continued)" if first else "")
            opening = [r"\begin{table}[htbp]", r"\centering", rf"\caption{{{title}}}", r"\small\tabcolsep=4pt"]
            grid = [r"\hline", head, r"\hline", *rows[first : first + LATEX_ROWS], r"\hline"]
            box = [rf"\sbox0{{\begin{{tabular}}{{{alignment}}}", *grid, r"\end{tabular}}"]
            floats.append("\n".join([*opening, *box, SHRINK_TO_FIT, r"\usebox0", r"\end{table}", ""]))
        return "\\clearpage\n".join(floats)

    def write(self, folder: Path) -> None:
        make_folder(folder)
        write_csv(folder / f"{self.name}.csv", [column.label for column in self.columns], self.rows)
        write_atomically(folder / f"{self.name}.tex", self.latex().encode())


def latex_text(text: str) -> str:
    return text.translate(LATEX_TEXT)


def _latex_heading(label: str, width: int) -> str:
    lines = wrap(label, width, break_long_words=False, break_on_hyphens=False)
    text = r"\\".join(" ".join(SYMBOLS.get(word) or latex_text(word) for word in line.split()) for line in lines)
    return rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{text}\end{{tabular}}" if len(lines) > 1 else text


def _shown(value: Any, spec: str) -> str:
    if value is None or (isinstance(value, float) and not isfinite(value)):
        return "-"
    sign = "+" if spec.startswith("+") else ""
    return value if isinstance(value, str) else format(value, f"{sign}z{spec.removeprefix(sign)}" if spec else "")


class Chart(NamedTuple):
    name: str  # of its file
    caption: str
    figure: "Figure"


class Sentences(NamedTuple):
    lines: Sequence[str]  # empty ones are left out
    heading: str = ""

    def text(self) -> str:
        return "\n".join(filter(None, self.lines))


@dataclass
class Section:
    title: str
    text: str = ""  # what a page has the room to explain
    parts: Sequence[Chart | ReportTable | Sentences | None] = ()

    def on_screen(self) -> str:
        blocks = (part.text() for part in self.parts if isinstance(part, ReportTable | Sentences))
        return "\n\n".join(filter(None, blocks))


def notes_section(notes: Sequence[str]) -> Section | None:
    return (
        Section("Notes on the input", parts=[Sentences([f"{note.rstrip('.')}." for note in notes])]) if notes else None
    )


@dataclass
class Page:
    title: str
    subtitle: str
    facts: dict[str, str]
    sections: list[Section | None]

    def write(self, folder: Path, *, pdf: bool) -> None:
        from jinja2 import Environment  # a worker has no use for it

        sections = [
            (section, [_saved(p, folder / "figures", pdf) if isinstance(p, Chart) else p for p in section.parts if p])
            for section in filter(None, self.sections)
        ]
        source = files(__package__).joinpath("page.html.j2").read_text("utf-8")
        template = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(source)
        text = template.render(page=self, sections=sections, version=__version__, most_rows=MOST_ROWS)
        write_atomically(folder / REPORT, text.encode())


def _saved(chart: Chart, folder: Path, pdf: bool) -> dict[str, str]:
    make_folder(folder)
    for kind in ("pdf", "svg") if pdf else ("svg",):
        image = io.BytesIO()
        chart.figure.savefig(image, format=kind, metadata={"CreationDate" if kind == "pdf" else "Date": None})
        write_atomically(folder / f"{chart.name}.{kind}", image.getvalue())
    return {"name": chart.name, "caption": chart.caption, "svg": b64encode(image.getvalue()).decode()}
