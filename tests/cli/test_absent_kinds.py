"""Every command, on a system that lacks one kind of unit or more."""

import json
import shutil
from contextlib import chdir, closing

import pandas as pd
import pytest

from riskscuc_hpc import load_case, solve
from riskscuc_hpc.cli.arguments import parse
from riskscuc_hpc.parallel import Pool
from tests.formats.checks import FAULTS, edit
from tests.oracle.dayahead import day_ahead
from tests.running import summary

DAY = "2021-06-01..2021-06-01"


def system(folder, kinds):
    shutil.copytree(FAULTS / "no-thermal-unit", folder)
    units = pd.read_csv(folder / "gen.csv")
    if "thermal" in kinds:
        units = pd.read_csv(FAULTS / "commitment-forms" / "gen.csv")
    units[units["kind"].isin(kinds)].to_csv(folder / "gen.csv", index=False)
    if "wind" not in kinds:
        edit(folder / "case.toml", '[renewables]\nforecast="wind.csv"\nactual="wind_actual.csv"\n', "")
    if "storage" not in kinds:
        edit(folder / "case.toml", 'storage="storage.csv"\n', "")
    edit(folder / "case.toml", "day=2021-06-01\n", "day=2021-06-01\nhours=3\n")
    return load_case(folder)


@pytest.mark.parametrize(
    "kinds",
    [
        "other wind storage",
        "thermal",
        *(pytest.param(one, marks=pytest.mark.slow) for one in ("other", "wind", "thermal wind", "thermal storage")),
    ],
)
def test_every_command_runs(kinds, tmp_path):
    case = system(tmp_path / "case", kinds.split())
    (tmp_path / "job.toml").write_text('case = "case"\ngap = 0.05\n[[experiments]]\nsamples = 3\n')
    commands = [
        "check case",
        "convert case copy",
        "export case --out day.lp",
        "export case --model risk-aware --out master.mps",
        "solve copy --model deterministic --gap 0 --out cheapest",
        "solve case --gap 0.05 --out run",
        "solve case --gap 0.05 --method paper --market paper --out paper",
        "solve case --gap 0.05 --model stochastic --scenarios 2 --out stochastic",
        "evaluate run --samples 3 --out evaluation",
        "exposure case --commitment run/commitment.csv --out stress",
        "replay case --commitment run cheapest --actual --out replay",
        "exact paper",
        "report run",
        "sweep job.toml --out sweep",
        f"backtest case --days {DAY} --gap 0.05 --scenarios 2 --out backtest",
    ]
    with chdir(tmp_path), closing(Pool()) as pool:
        for words in commands:
            arguments = parse(words.split())
            arguments.command(arguments, pool)
    assert summary(tmp_path / "cheapest")["objective"] == pytest.approx(day_ahead(case)[0])
    stress = json.loads((tmp_path / "stress" / "exposure.json").read_text())
    assert stress["day_ahead_cost"] == pytest.approx(summary(tmp_path / "run")["day_ahead_cost"])
    assert summary(tmp_path / "backtest")["policies"].keys() >= {"deterministic", "stochastic", "risk-aware"}


def test_a_reserve_that_no_thermal_unit_offers_falls_short(tmp_path):
    """Wind meets the load for nothing, and 10 MW of reserve are short for two hours at $50."""
    wind = {"generator_type": "renewable", "bus": "a", "p_max": 200}
    elements = {"bus": {"a": {}}, "load": {"a": {"bus": "a", "p_load": 100}}, "generator": {"wind": wind}}
    rules = {"baseMVA": 100, "time_keys": ["0", "1"], "reserve_requirement": 10, "reserve_shortfall_cost": 50}
    (tmp_path / "day.json").write_text(json.dumps({"elements": elements, "system": rules}))
    case = load_case(tmp_path / "day.json", hold_reserves=True, assume_error={"load": 0.03})
    for model in ("deterministic", "risk-aware", "stochastic"):
        assert solve(case, tmp_path / model, model=model).summary["day_ahead_cost"] == pytest.approx(1000)
