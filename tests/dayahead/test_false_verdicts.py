"""HiGHS is made to call feasible MIPs infeasible, as its presolve has been known to."""

from dataclasses import replace

import highspy
import numpy as np
import pytest

from riskscuc_hpc.dayahead.dispatch import forecast
from riskscuc_hpc.dayahead.minimise import Minimiser
from riskscuc_hpc.dayahead.problem import Problem
from riskscuc_hpc.dayahead.scarcity import Scarcity
from riskscuc_hpc.network import PowerFlow
from riskscuc_hpc.solvers import MipSolver
from tests.dayahead.goals import Target, whole_day
from tests.oracle.build import case, unit
from tests.oracle.dayahead import day_ahead
from tests.oracle.random_cases import random_case
from tests.oracle.solving import cheapest


def deny_mips(monkeypatch, *, without_presolve_too):
    denied = []

    class Denying(highspy.Highs):
        def run(self):
            is_mip = highspy.HighsVarType.kInteger in self.getLp().integrality_
            if is_mip and (without_presolve_too or self.getOptions().presolve != "off"):
                denied.append(self)
                self.addRow(1.0, 1.0, 0, [], [])
            return super().run()

    monkeypatch.setattr(highspy, "Highs", Denying)
    return denied


def test_a_solve_without_presolve_overrules_the_verdict(monkeypatch):
    system = random_case(0, features=["up_down"])
    optimum, denied = day_ahead(system)[0], deny_mips(monkeypatch, without_presolve_too=False)
    assert cheapest(system).cost == pytest.approx(optimum)
    assert denied


def test_the_verdict_proves_no_bound_against_a_known_schedule(monkeypatch):
    system = random_case(0, features=["up_down"])
    optimum, best = day_ahead(system)
    search = Minimiser(whole_day(system), MipSolver(), Target(optimum * 1.01, best))
    denied = deny_mips(monkeypatch, without_presolve_too=True)
    assert search.relax()
    relaxed = search.bound
    assert search.branch(0.0).status == "stopped"
    assert denied
    assert search.bound == relaxed < optimum


def test_a_known_schedule_that_the_model_bars_does_not_overrule_it():
    system = replace(case([50], [unit(100, 10, pmin=60)]), shed_cost_per_mwh=100.0)
    problem = Problem(system, PowerFlow(system.network))
    problem.add_dispatch(forecast(system, [0], Scarcity(np.zeros(1), np.zeros(1), np.zeros((0, 1)))))
    search = Minimiser(problem, MipSolver(), Target(incumbent=cheapest(system).on))
    assert search.relax()
    assert search.branch(0.0).status == "infeasible"
