import pytest

from riskscuc_hpc import load_case, read_result
from riskscuc_hpc.algorithm.run import Observer
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.parallel import Pool
from riskscuc_hpc.study.solving import solve_case


@pytest.fixture(scope="session")
def pool():
    pool = Pool()
    yield pool
    pool.close()


@pytest.fixture(scope="session")
def run_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("study") / "run"


@pytest.fixture(scope="session")
def run(five_bus, run_folder, pool):
    solve_case(load_case(five_bus, market="paper"), Settings(solver="highs"), run_folder, pool, Observer())
    return read_result(run_folder)


@pytest.fixture
def no_report(monkeypatch):
    """A backtest's report takes longer than its small solves."""
    monkeypatch.setattr("riskscuc_hpc.report.write_backtest_report", lambda finished, folder: None)
