import random
import time
from itertools import count, pairwise

import pytest

from riskscuc_hpc import load_case
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.storage.checkpoint import Checkpoints
from tests.parallel.meddled import entries, meddled
from tests.parallel.watching import background
from tests.running import run, summary
from tests.storage.folders import solve_in

SETTINGS = {"method": "paper", "cuts": ("no-good",), "gap": 0.0}
FLAGS = ("--method", "paper", "--cuts", "no-good", "--gap", 0, "--checkpoint-every", 0.02)
IN_A_WRITE = ("half", "renaming", "unsynced")


class Victim:
    """One run, in its folder, with a journal of every checkpoint that it completed."""

    def __init__(self, source, home):
        home.mkdir()
        self.folder, self._journal, self._log = home / "run", home / "journal", home / "log"
        self._words = (source, *FLAGS, "--out", self.folder)
        self._checkpoints = Checkpoints(self.folder, load_case(source), Settings(**SETTINGS))
        self.state = None

    def saves(self):
        return [entry for entry in entries(self._journal) if isinstance(entry, dict)]

    def start_and_kill(self, draw, point):
        """False if the run finished first."""
        how = f"die_in_write:{point}:{draw.randrange(5)}" if point else "log_saves"
        solver, ranks = draw.choice(["highs", "highs", "gurobi"]), draw.choice([1, 1, 2])
        delay, saved = draw.uniform(0, 0.4), len(self.saves())
        with background(meddled(how, self._journal, *self._words, "--solver", solver, ranks=ranks), self._log) as job:
            if point:
                job.status()
            else:
                job.wait_until(lambda: len(self.saves()) > saved or not job.running())
                time.sleep(delay)
        if job.status() == 0:
            return False
        assert "riskscuc: " not in job.output() and "Warning" not in job.output(), job.output()
        if point:
            assert entries(self._journal)[-1] == point and list(self.folder.glob(".checkpoint.h5.*partial"))
        if self.state and self.state.legs and self.state.status == "running":
            assert "Resuming" in job.output()
        self.state = self._checkpoints.load(pytest.fail)
        for last in self.saves()[-1:]:
            assert self.state.objective <= last["objective"] and self.state.bound >= last["bound"]
            assert self.state.seconds >= last["seconds"]
        return True

    def finish(self):
        run(meddled("log_saves", self._journal, *self._words, "--solver", "gurobi"))
        for earlier, later in pairwise(self.saves()):
            assert later["objective"] <= earlier["objective"] and later["bound"] >= earlier["bound"]
        assert not list(self.folder.glob("*partial"))
        return summary(self.folder)


@pytest.mark.parametrize(("name", "kills"), [("five-bus", 4), pytest.param("small", 50, marks=pytest.mark.slow)])
def test_kills_at_random_moments_lose_no_saved_progress(name, kills, five_bus, tmp_path):
    source, draw = five_bus if name == "five-bus" else "synthetic-small", random.Random(kills)
    unbroken = solve_in(None, load_case(source), solver="gurobi", **SETTINGS)
    points = [IN_A_WRITE[kill // 2 % 3] if kill % 2 else None for kill in range(kills)]
    for attempt in count():
        assert attempt < kills, "the runs finish before they can be killed"
        victim = Victim(source, tmp_path / str(attempt))
        while points and victim.start_and_kill(draw, points[0]):
            points.pop(0)
        final = victim.finish()
        assert final["status"] == "optimal" and final["objective"] == pytest.approx(unbroken.objective, rel=1e-6)
        if not points:
            break
