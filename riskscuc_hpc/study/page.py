"""A page of sections. Each figure is saved as a file and also embedded, so that the page stands alone."""

import io
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from jinja2 import Environment

from .. import __version__
from ..storage.files import write_atomically, writing
from .table import ReportTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure  # slow to load, and a page of tables needs none

MOST_ROWS = 400


class Chart(NamedTuple):
    name: str  # of its file
    caption: str
    figure: "Figure"


class Account(NamedTuple):
    """A few sentences under a heading."""

    heading: str
    sentences: Sequence[str]


@dataclass
class Section:
    title: str
    text: str = ""
    parts: Sequence[Chart | ReportTable | Account | None] = ()


@dataclass
class Page:
    title: str
    subtitle: str
    facts: dict[str, str] = field(default_factory=dict)
    sections: list[Section] = field(default_factory=list)

    def write(self, folder: Path, *, pdf: bool) -> None:
        sections = [
            (section, [_saved(p, folder / "figures", pdf) if isinstance(p, Chart) else p for p in section.parts if p])
            for section in self.sections
        ]
        source = files(__package__).joinpath("page.html.j2").read_text("utf-8")
        template = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(source)
        text = template.render(page=self, sections=sections, version=__version__, most_rows=MOST_ROWS)
        write_atomically(folder / "report.html", text.encode())


def _saved(chart: Chart, folder: Path, pdf: bool) -> dict[str, str]:
    with writing(folder):
        folder.mkdir(exist_ok=True)
    for kind, undated in [("pdf", "CreationDate")] * pdf + [("svg", "Date")]:
        image = io.BytesIO()
        chart.figure.savefig(image, format=kind, metadata={undated: None})
        write_atomically(folder / f"{chart.name}.{kind}", image.getvalue())
    return {"name": chart.name, "caption": chart.caption, "svg": b64encode(image.getvalue()).decode()}
