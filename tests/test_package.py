import ast
import os
import re
import shutil
import sys

import pytest

import riskscuc_hpc
from tests.running import ENVIRONMENT, ROOT, launcher, run, summary

# A package may import only from layers below its own.
LAYERS = (
    ("cli", "api"),
    ("study",),
    ("storage",),
    ("algorithm",),
    ("dayahead", "realtime"),
    ("network", "solvers"),
    ("parallel", "formats", "validation"),
    ("case",),
    ("errors",),
)


def test_imports_point_down():
    depth = {name: index for index, layer in enumerate(LAYERS) for name in layer}
    edges = set()
    for path in (ROOT / "riskscuc_hpc").glob("*/**/*.py"):
        parts = path.relative_to(ROOT / "riskscuc_hpc").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and node.module:
                edges.add((parts[0], node.module.split(".")[0]))
    assert {edge for edge in edges if depth[edge[0]] >= depth[edge[1]] and edge[0] != edge[1]} == set()
    assert {used for user, used in edges if user == "validation"} <= {"case", "errors"}
    assert {used for user, used in edges if user == "parallel"} == {"errors"}


def test_a_waiting_worker_loads_no_numerical_library():
    loaded = run([sys.executable, "-c", "import sys, riskscuc_hpc.cli; print(*sys.modules)"]).stdout.split()
    assert not {"numpy", "h5py", "gurobipy", "matplotlib"} & set(loaded)


def test_the_public_names():
    names = ["Case", "InputError", "Result", "RiskScucError", "load_case", "read_result", "solve"]
    assert riskscuc_hpc.__all__ == names
    assert all(callable(getattr(riskscuc_hpc, name)) for name in names)


def test_a_misspelt_setting_gets_a_suggestion(five_bus):
    with pytest.raises(riskscuc_hpc.InputError, match="time_limit"):
        riskscuc_hpc.solve(riskscuc_hpc.load_case(five_bus), timelimit=5)


def test_the_documented_python_example_runs(tmp_path):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "running.md").read_text(), re.S)
    assert run([sys.executable, "-c", example], cwd=tmp_path).stdout.startswith("optimal")


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_outside_the_checkout_runs_under_mpirun(tmp_path, source):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    if source == "git":
        if not (ROOT / ".git").exists():
            pytest.skip("not a git checkout")
        package = f"git+{ROOT.as_uri()}"
    else:
        copy = shutil.copytree(ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "runs", "*.egg-info"))
        run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, copy])
        (package,) = tmp_path.glob("*.whl")
    run([*pip, "install", "--no-deps", "--target", tmp_path / "site", package])
    options = {"cwd": tmp_path, "env": ENVIRONMENT | {"PYTHONPATH": str(tmp_path / "site")}}
    home = run([sys.executable, "-c", "import riskscuc_hpc; print(riskscuc_hpc.__file__)"], **options).stdout
    assert home.startswith(f"{tmp_path / 'site'}{os.sep}")
    run([*launcher(2), tmp_path / "site" / "bin" / "riskscuc", "synthetic-small", "--out", "run"], **options)
    assert summary(tmp_path / "run")["status"] == "optimal" and (tmp_path / "run" / "report.html").exists()
