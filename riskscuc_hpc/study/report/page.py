"""A page of sections. The first is its overview, which the command also prints.

Each figure is saved as a file and also embedded, so that the page stands alone.
"""

import io
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ... import __version__
from ...storage.claiming import REPORT
from ...storage.files import make_folder, write_atomically
from ..table import ReportTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure  # slow to load, and a page of tables needs none


MOST_ROWS = 400
NO_ZONE = "(no zone)"
EXPOSURE_IN_WORDS = "Exposure is the real-time price times the load above the forecast."
BILL_IN_WORDS = (
    "The consumers' bill has two parts. Day-ahead they pay for energy, reserve and uplift. In real time they buy any "
    "further load that is served, and sell back any that is not. So read it beside unmet load."
)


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
