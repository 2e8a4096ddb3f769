import ast
import configparser
import os
import re
import shutil
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

import pytest
from packaging.version import Version

import riskscuc_hpc
from tests.running import ENVIRONMENT, MINIMUM, MPICH, ROOT, launcher, python_of, riskscuc, run, summary
from tests.storage.folders import OPTIMUM

# A package may import only from layers below its own.
LAYERS = (
    ("cli", "api"),
    ("report",),
    ("study",),
    ("storage",),
    ("algorithm",),
    ("uncertainty",),
    ("market",),
    ("dayahead",),
    ("network", "solvers", "extensions"),
    ("parallel", "formats", "validation"),
    ("case",),
    ("schema",),
    ("errors", "messages"),
)


@pytest.fixture(scope="module")
def imports():
    """Pairs of a module and one that it imports, each a tuple of names. Imports within functions count too."""
    package, pairs = ROOT / "riskscuc_hpc", set()
    for path in package.rglob("*.py"):
        user = path.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                source = (*user[: -node.level], *filter(None, (node.module or "").split(".")))
                for name in node.names:
                    named = package.joinpath(*source, name.name)
                    is_module = named.is_dir() or named.with_suffix(".py").exists()
                    is_package = package.joinpath(*source).is_dir()
                    pairs.add((user, (*source, name.name if is_module else "__init__") if is_package else source))
    return pairs


def test_no_folder_has_a_circle_of_imports_among_its_modules_and_subpackages(imports):
    used_by_folder = defaultdict(lambda: defaultdict(set))
    for user, used in imports:
        shared = len(os.path.commonprefix([user, used]))
        if shared and shared < min(len(user), len(used)):
            used_by_folder[user[:shared]][user[shared]].add(used[shared])
    circles = []
    for folder, used in used_by_folder.items():
        try:
            TopologicalSorter(used).prepare()
        except CycleError as error:
            circles.append((folder, error.args[1]))
    assert len(used_by_folder) > 20
    assert circles == []


def test_imports_point_down(imports):
    depth = {name: index for index, layer in enumerate(LAYERS) for name in layer}
    edges = {(user[0], used[0]) for user, used in imports if not {user[0], used[0]} & {"__init__", "__main__"}}
    assert {edge for edge in edges if depth[edge[0]] >= depth[edge[1]] and edge[0] != edge[1]} == set()
    assert {used for user, used in edges if user == "validation"} <= {"validation", "case", "errors"}
    assert {used for user, used in edges if user == "parallel"} == {"parallel", "errors"}


def test_a_waiting_worker_loads_no_numerical_library():
    loaded = run([sys.executable, "-c", "import sys, riskscuc_hpc.cli; print(*sys.modules)"]).stdout.split()
    assert not {"numpy", "h5py", "gurobipy", "matplotlib", "pandas", "pydantic", "xarray"} & set(loaded)


def test_the_public_names():
    names = [
        "Case",
        "Constraint",
        "Cost",
        "Cut",
        "Evaluation",
        "InputError",
        "Replay",
        "Result",
        "RiskScucError",
        "Scenario",
        "Search",
        "StressTest",
        "backtest",
        "case_table",
        "change_case",
        "evaluate",
        "exposure",
        "load_case",
        "make_case",
        "read_result",
        "replay",
        "solve",
        "sweep",
    ]
    assert riskscuc_hpc.__all__ == names
    assert all(callable(getattr(riskscuc_hpc, name)) for name in names)


def test_a_misspelt_setting_gets_a_suggestion(five_bus):
    with pytest.raises(riskscuc_hpc.InputError, match="time_limit"):
        riskscuc_hpc.solve(riskscuc_hpc.load_case(five_bus), timelimit=5)


def test_the_documented_python_example_runs(tmp_path):
    on_one_rank = (ROOT / "docs" / "python.md").read_text().split("## On several ranks")[0]
    example = "".join(re.findall(r"```python\n(.*?)```", on_one_rank, re.S))
    assert run([sys.executable, "-c", example], cwd=tmp_path).stdout.startswith("optimal")


def test_the_minimum_environment_has_exactly_the_declared_minimums():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    declared = dict(re.findall(r"(\S+)>=(\S+)", setup["options"]["install_requires"]))
    code = "import sys, importlib.metadata as m; print(*map(m.version, sys.argv[1:]))"
    installed = run([python_of(MINIMUM), "-c", code, *declared]).stdout.split()
    assert list(map(Version, installed)) == list(map(Version, declared.values()))


def install(source, folder):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    if source == "git":
        if not (ROOT / ".git").exists():
            pytest.skip("not a git checkout")
        package = f"git+{ROOT.as_uri()}"
    else:
        litter = shutil.ignore_patterns(".*", "runs", "build", "*.egg-info")
        copy = shutil.copytree(ROOT, folder / "source", ignore=litter)
        run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, copy])
        (package,) = folder.glob("*.whl")
    run([*pip, "install", "--no-deps", "--target", folder / "site", package])
    return folder / "site"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(("source", "mpi"), [("git", MPICH), ("wheel", MINIMUM)], ids=["git", "wheel at the minimums"])
def test_an_install_outside_the_checkout_runs_under_mpirun(five_bus, tmp_path, source, mpi):
    python, site = python_of(mpi), install(source, tmp_path)
    options = {"cwd": tmp_path, "env": ENVIRONMENT | {"PYTHONPATH": str(site)}}
    home = run([python, "-c", "import riskscuc_hpc; print(riskscuc_hpc.__file__)"], **options).stdout
    assert home.startswith(f"{site}{os.sep}")
    command = [*launcher(2, mpi), site / "bin" / "riskscuc"]
    run([*command, five_bus, "--gap", "0", "--out", "run"], **options)
    assert summary(tmp_path / "run")["objective"] == pytest.approx(OPTIMUM, abs=0.01)
    assert (tmp_path / "run" / "report.html").exists()
    quickly = ["synthetic-small", "--past-days", "2", "--objective", "operating", "--gap", "0.02"]
    run([*command, *quickly, "--model", "scenario", "--no-worst-case", "--out", "scenario"], **options)
    hedged = summary(tmp_path / "scenario")
    assert hedged["status"] == "optimal" and hedged["objective"] == pytest.approx(hedged["mean_operating_cost"])
    days = ["--days", "2030-01-30..2030-01-31", "--policies", "deterministic,reserve-rule"]
    run([*command, "backtest", *quickly, *days, "--out", "backtest"], **options)
    assert summary(tmp_path / "backtest")["days"] == 2 and (tmp_path / "backtest" / "report.html").exists()
    for kind in ("slurm", "jobs"):
        riskscuc("example", kind, kind, mpi=mpi, **options)
        assert contents(tmp_path / kind).keys() == contents(ROOT / kind).keys()


@pytest.mark.parametrize("kind", ["slurm", "jobs"])
def test_example_writes_the_shipped_files_and_overwrites_none(kind, tmp_path):
    folder = tmp_path / "new" / "folder"
    riskscuc("example", kind, folder)
    assert contents(folder) == contents(ROOT / kind)
    edited, *others = folder.iterdir()
    edited.write_text("mine")
    for path in others:
        path.unlink()
    assert f"already holds {edited.name}" in riskscuc("example", kind, folder, status=2).stderr
    assert "is a file" in riskscuc("example", kind, edited, status=2).stderr
    assert contents(folder) == {edited.name: b"mine"}
