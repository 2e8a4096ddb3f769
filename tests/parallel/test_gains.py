import shutil

import pytest

from riskscuc_hpc.algorithm.state import HedgingState, RunState, Sample
from riskscuc_hpc.cli.gains import Gains
from tests.running import ENVIRONMENT, riskscuc


@pytest.mark.parametrize(
    ("changes", "gained"),
    [
        (
            {
                "seconds": 60.0,
                "legs": 3,
                "dcopfs": 500,
                "hedging": HedgingState(master_solves=9),
                "status": "interrupted",
            },
            False,
        ),
        ({"history": [Sample(60.0, 2e6, 1e6, 0, 500)], "bound": 1e6 + 1e-4}, False),
        ({"bound": 1e6 + 10}, True),
        ({"baseline_bound": 5.0}, True),
        ({"finished": {"baseline"}}, True),
        ({"hedging": HedgingState(priced={b"a"})}, True),
        ({"status": "time_limit"}, True),
    ],
)
def test_only_what_lasts_clears_the_tally_of_idle_legs(changes, gained, tmp_path, monkeypatch):
    tally = tmp_path / "tally"
    tally.write_text("\n")
    monkeypatch.setenv("RISKSCUC_IDLE_TALLY", str(tally))
    state, gains = RunState(bound=1e6), Gains()
    gains.watch(state)
    vars(state).update(changes)
    gains.watch(state)
    assert tally.exists() != gained


def test_a_leg_of_a_sweep_that_only_evaluates_counts_and_one_with_nothing_to_do_does_not(five_bus, tmp_path):
    job, folder, tally = tmp_path / "job.toml", tmp_path / "run", tmp_path / "tally"
    job.write_text("version = 1\n[[experiments]]\nsamples = 2\n")
    words = ("sweep", job, "--case", five_bus, "--out", folder)
    riskscuc(*words)
    shutil.rmtree(folder / "evaluations")
    for gained in (True, False):
        tally.write_text("\n")
        riskscuc(*words, env=ENVIRONMENT | {"RISKSCUC_IDLE_TALLY": str(tally)})
        assert tally.exists() != gained
