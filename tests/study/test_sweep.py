import shutil
import signal
import subprocess
import time

import pytest

from riskscuc_hpc import InputError
from riskscuc_hpc.algorithm.run import Observer
from riskscuc_hpc.report import write_sweep_report
from riskscuc_hpc.study.sweep.job import read_job
from riskscuc_hpc.study.sweep.running import Sweep
from tests.running import ENVIRONMENT, command, riskscuc, summary
from tests.storage.folders import in_process
from tests.study.latex import compile_tables
from tests.study.reading import contents, rows_of

JOB = """
name = "Three points"
market = "paper"
solver = "highs"
gap = 0
[[points]]
rho = [1, 0.01]
[[points]]
model = "stochastic"
scenarios = 2
[[experiments]]
sampler = "uniform"
on = { rho = 1 }
rd = [0.1, 0.2]
samples = 30
"""


def start(*words):
    return subprocess.Popen(
        command(*words), env=ENVIRONMENT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


@pytest.fixture(scope="module")
def job(tmp_path_factory, five_bus):
    path = tmp_path_factory.mktemp("sweep") / "job.toml"
    shutil.copytree(five_bus, path.parent / "case")
    path.write_text('case = "case"' + JOB)
    return path


@pytest.fixture(scope="module")
def array(job):
    """The folder that three tasks fill at once, and what each of them printed."""
    out, count = job.parent / "array", int(riskscuc("sweep", job, "--count").stdout)
    tasks = [start("sweep", job, "--out", out, "--point", point) for point in range(count)]
    logs = [task.communicate(timeout=300)[0] for task in tasks]
    assert [task.returncode for task in tasks] == [0, 0, 0], logs
    return out, logs


def test_array_tasks_share_one_baseline_and_the_last_concludes(array):
    out, logs = array
    assert summary(out / "baselines" / "day")["legs"] == 1
    assert "".join(logs).count("Evaluating") == 2
    assert "Three points" in (out / "report.html").read_text()
    assert [row["Status"] for row in rows_of(out / "tables" / "points.csv")] == ["optimal"] * 3
    assert len(rows_of(out / "tables" / "out-of-sample-stochastic-uniform.csv")) == 2


def test_the_table_has_the_enumerated_saving(array):
    cautious, careless = rows_of(array[0] / "tables" / "in-sample.csv")
    assert float(cautious["Save (k$)"]) == pytest.approx(44.60044 + 5.09223 - 48.55279, abs=2e-5)
    assert float(cautious["DA cost diff. ($)"]) == pytest.approx(45_127.90 - 44_600.44, abs=0.02)
    assert float(careless["Save (k$)"]) == 0


def test_the_adverse_table_names_the_wind_shortfall_where_wind_changes_no_price(tmp_path):
    job = tmp_path / "job.toml"
    job.write_text('case = "synthetic-small"\nrd = 0.1\nrw = 0.2\nrho = 0.0001\n')
    in_process("sweep", job, "--out", tmp_path / "out")
    (row,) = rows_of(tmp_path / "out" / "tables" / "adverse.csv")
    assert float(row["Wind diff. (%)"]) < 0 < float(row["Load diff. (%)"])


def test_a_stopped_and_killed_sweep_redoes_nothing(job, array, pool, tmp_path):
    kept = {}
    for awaited, number, status in (
        ("points/000*/result.h5", signal.SIGTERM, 75),
        ("evaluations/*/*/summary.json", signal.SIGKILL, -signal.SIGKILL),
    ):
        process = start("sweep", job, "--out", tmp_path)
        while not any(tmp_path.glob(awaited)) and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(number)
        log = process.communicate(timeout=300)[0]
        assert process.returncode == status, log
        kept |= {path: path.stat().st_mtime_ns for path in tmp_path.glob(awaited)}
    kept |= {path: path.stat().st_mtime_ns for path in tmp_path.glob("*/*/checkpoint.h5")}
    assert Sweep(read_job(job), tmp_path, pool, Observer()).run(write_sweep_report)
    assert {path: path.stat().st_mtime_ns for path in kept} == kept
    assert contents(tmp_path, "tables/*sample*") == contents(array[0], "tables/*sample*")


def test_another_job_or_case_is_refused_and_the_folder_left_alone(job, array, run, run_folder, pool):
    def sweep(text, out, point=None, **options):
        (other := job.with_name("other.toml")).write_text(text)
        Sweep(read_job(other, **options), out, pool, Observer()).run(write_sweep_report, point)

    text, out, before = job.read_text(), array[0], contents(array[0])
    edited = shutil.copytree(job.parent / "case", job.parent / "edited")
    (edited / "generators.csv").write_text((edited / "generators.csv").read_text().replace("43.12", "44"))
    for message, attempt in {
        "holds another job: .*rho": lambda: sweep(text.replace("0.01", "0.02"), out),
        "holds another job: samples is 30 there and 31 here": lambda: sweep(text.replace("30", "31"), out),
        "holds another job: the case differs in: thermal": lambda: sweep(text, out, case=str(edited)),
        "has points 0 to 2": lambda: sweep(text, out, 3),
        "point 000-2021-01-01": lambda: sweep("day = 2021-01-01\n" + text, out),
        "give one with --case": lambda: sweep(JOB, out),
        "not the folder of a sweep": lambda: sweep(text, run_folder),
    }.items():
        with pytest.raises(InputError, match=message):
            attempt()
    assert contents(out) == before


def test_the_latex_tables_compile(array, tmp_path):
    compile_tables(sorted(array[0].glob("tables/*.tex")), tmp_path)
