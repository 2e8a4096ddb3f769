import string
from base64 import b64decode
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from riskscuc_hpc.algorithm.run import Observer
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.report import write_run_report
from riskscuc_hpc.report.page import TEXT, Column, ReportTable
from riskscuc_hpc.study.solving import solve_case
from tests.oracle.build import case, unit
from tests.study.latex import compile_tables
from tests.study.reading import rows_of

CASE_NAME = '=1+1 </title><script>alert("x")</script> & {{7*7}}'
UNIT_NAME = "=<b>'$\\x{}$\"&_%d"
FUEL = "_<i>$gas$"


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed((folder / "report.html").read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)


@pytest.fixture(scope="module")
def report(run, tmp_path_factory):
    folder, day = tmp_path_factory.mktemp("report"), run.case
    thermal = replace(day.thermal, names=tuple(UNIT_NAME % index for index in range(7)), fuels=(FUEL,) * 7)
    network = replace(
        day.network, bus_zones=("@$\\zone$\x01<i>",) * 5, branch_names=tuple(f"=<i>{n}" for n in range(6))
    )
    day = replace(day, name=CASE_NAME, thermal=thermal, network=network)
    write_run_report(replace(run, case=day), folder)
    return folder


def test_the_page_stands_alone_and_its_figures_are_saved(report):
    embedded = {
        b64decode(link.removeprefix("data:image/svg+xml;base64,")) for link in Page(report).links if link[0] != "#"
    }
    saved = {path.stem: path.read_bytes() for path in report.glob("figures/*.svg")}
    assert embedded == set(saved.values())
    assert saved.keys() == {"headline", "capacity", "units", "output", "prices", "zones", "convergence", "modes"}


def test_names_stay_text_in_html_figures_and_csv(report):
    page = Page(report)
    assert page.tags.isdisjoint({"script", "b", "i"})
    assert page.texts.count(CASE_NAME) == 2
    names = {UNIT_NAME % index for index in range(7)}
    assert names & set(page.texts)
    assert names & set(ElementTree.parse(report / "figures" / "units.svg").getroot().itertext())
    assert "@$\\zone$ <i>" in ElementTree.parse(report / "figures" / "zones.svg").getroot().itertext()
    assert FUEL in page.texts and FUEL in ElementTree.parse(report / "figures" / "output.svg").getroot().itertext()
    assert "'=<i>0" in rows_of(report / "flows.csv")[0]
    assert rows_of(report / "settlement_units.csv")[0]["unit"] == "'" + UNIT_NAME % 0
    assert rows_of(report / "settlement_zones.csv")[0]["zone"].startswith("'@")


def test_names_stay_text_in_a_table(tmp_path):
    rows = [[r"=\input{x} & 5% $_#^~", -0.001], ["[1]\n<b>", None]]
    ReportTable("t", "A & B", [Column("Case", TEXT), Column("Save (k$)")], rows).write(tmp_path)
    latex = (tmp_path / "t.tex").read_text().splitlines()
    assert r"\caption{A \& B}" in latex
    assert r"Case & Save (k\$) \\" in latex
    assert r"=\textbackslash{}input\{x\} \& 5\% \$\_\#\textasciicircum{}\textasciitilde{} & 0.00 \\" in latex
    assert r"{[}1] \textless{}b\textgreater{} & - \\" in latex
    assert rows_of(tmp_path / "t.csv")[0] == {"Case": "'" + rows[0][0], "Save (k$)": "-0.001"}


def test_a_case_with_no_history_gets_its_day_ahead_part(pool, tmp_path):
    result = solve_case(
        case([50], [unit(100, 10)]), Settings(model="deterministic", solver="highs"), None, pool, Observer()
    )
    write_run_report(result, tmp_path, pdf=True)
    (totals,) = rows_of(tmp_path / "settlement.csv")
    assert (float(totals["consumer_payments"]), totals["exposure"]) == (500, "")
    assert "Real-time consumer exposure" not in Page(tmp_path).texts
    assert (tmp_path / "figures" / "prices.pdf").read_bytes().startswith(b"%PDF")


def test_any_name_and_any_length_compile_as_latex(tmp_path):
    names = [*(f"{sign}a{sign}" for sign in string.punctuation), r"\input{x}", "Zürich Łódź", "São Tomé, Århus"]
    ReportTable(
        "t", "".join(names[-3:]), [Column("rho", TEXT), Column("%")], [[name, -1.0] for name in names * 3]
    ).write(tmp_path)
    compile_tables([tmp_path / "t.tex"], tmp_path, shrinking=False)
