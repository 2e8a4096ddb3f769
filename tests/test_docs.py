"""The tutorial and the worked examples run as they are written, and the reference matches the package."""

import argparse
import csv
import inspect
import json
import re
import shlex
import sys
from dataclasses import fields, is_dataclass

import riskscuc_hpc as rs
from riskscuc_hpc.cli.arguments import COMMAND_MODULES
from tests.running import ROOT, launcher, run, summary

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "CHANGELOG.md"]


def page(name):
    return (ROOT / "docs" / name).read_text()


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for path in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
            target = path.parent / file if file else path
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{path.name}: {file}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    assert [path.name for path in PAGES[1:] if f"({path.relative_to(ROOT)})" not in PAGES[0].read_text()] == []


def test_the_flags_are_those_of_the_commands():
    commands = argparse.ArgumentParser().add_subparsers()
    for module in COMMAND_MODULES:
        module.add_commands(commands)
    flags = re.compile(r"(?<![\w-])--[a-z][a-z0-9-]*")
    known = set(flags.findall(" ".join(parser.format_help() for parser in commands.choices.values())))
    of_other_programs = ("benchmarks.md", "clusters.md")
    stated = set(flags.findall(" ".join(path.read_text() for path in PAGES if path.name not in of_other_programs)))
    assert stated - known == set()


def test_the_tutorial(tmp_path):
    (tmp_path / "my-case").mkdir()
    printed = ""
    for name, language, text in re.findall(r"(?:^`(\S+)`\n\n)?```(\w+)\n(.*?)```", page("tutorial.md"), re.S | re.M):
        if name:
            (tmp_path / name).write_text(text)
        elif language == "python":
            printed += run([sys.executable, "-c", text], cwd=tmp_path).stdout
        else:
            before, _, arguments = text.partition("riskscuc ")
            start = launcher(int(before.removeprefix("mpirun -n ") or 1))
            run([*start, "-m", "riskscuc_hpc", *shlex.split(arguments)], cwd=tmp_path)
    assert re.match(r"\w+ within \d\.\d+%; added: Gas Peaker\n", printed)
    solved = summary(tmp_path / "run")
    assert 10_000 < solved["exposure"] < 100_000 and solved["deterministic"]["exposure"] > 1_000_000
    cheapest, risk_aware, scenario = summary(tmp_path / "replay")["schedules"]
    assert all(f"${cheapest[key]:,.0f}" in page("tutorial.md") for key in ("day_ahead_cost", "mean_exposure"))
    for hedge in (risk_aware, scenario):
        assert 1.03 < hedge["day_ahead_cost"] / cheapest["day_ahead_cost"] < 1.07
        assert hedge["mean_exposure"] < 10_000 and hedge["mean_unmet_load_mwh"] < 1e-6
    with (tmp_path / "sweep" / "tables" / "points.csv").open() as table:
        assert len(list(csv.DictReader(table))) == 2
    policies = json.loads((tmp_path / "backtest" / "summary.json").read_text())["policies"]
    assert policies["risk-aware"]["day_ahead_cost"] > policies["deterministic"]["day_ahead_cost"]
    assert summary(tmp_path / "my-backtest")["policies"].keys() == {"deterministic", "merit order"}
    assert all((tmp_path / folder / "report.html").exists() for folder in ("run", "sweep", "backtest"))


def test_the_worked_examples_of_extensions(tmp_path):
    """Each asserts what the page says of it."""
    examples = "".join(re.findall(r"```python\n(.*?)```", page("extending.md"), re.S))
    printed = run([sys.executable, "-c", examples], cwd=tmp_path).stdout
    assert re.fullmatch(r"The cap costs \$[1-9][\d,]*\nThe exposure falls from .*\n", printed)


def test_the_reference_has_every_public_name_as_it_is():
    sections = re.findall(r"^### `(\w+)(.*?)`\n(.*?)(?=^##|\Z)", page("api.md"), re.S | re.M)
    assert sorted(name for name, _, _ in sections) == sorted(rs.__all__)
    for name, stated, text in sections:
        value = getattr(rs, name)
        if stated or inspect.isfunction(value):
            bare = [one.replace(annotation=one.empty) for one in inspect.signature(value).parameters.values()]
            assert stated == str(inspect.Signature(bare)), name
        known = {*dir(value), *(field.name for field in (fields(value) if is_dataclass(value) else ()))}
        assert set(re.findall(r"`(\w+)", " ".join(re.findall(r"^\|(.*?)\|", text, re.M)))) <= known, name
