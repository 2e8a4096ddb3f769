"""Users' MPI scripts: `python -m tests.parallel.scripts NAME FOLDER`. Each rank leaves what it saw in FOLDER."""

import json
import os
import signal
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from mpi4py import MPI

import riskscuc_hpc as rs
from riskscuc_hpc.parallel import Shared
from riskscuc_hpc.parallel.calls import Call, make_call
from tests.parallel.programs import MEGABYTE, misbehave, noise, rest
from tests.running import ROOT

WORLD = MPI.COMM_WORLD
FIVE_BUS = ROOT / "tests" / "data" / "five-bus"
EXACT = {"gap": 0, "solver": "highs"}


def outcome(function, *arguments, **options):
    try:
        function(*arguments, comm=WORLD, **options)
    except (rs.RiskScucError, KeyboardInterrupt) as error:
        return f"{type(error).__name__}: {error}"
    return "returned"


def run_on_all(program, comm):
    return make_call("test", lambda: Call(program, dict), comm)


def solving(folder):
    case = rs.load_case(FIVE_BUS)
    # A receive that would match any message of the package's, and a message that its probes could take.
    inbox = np.zeros(1)
    open_receive = WORLD.Irecv(inbox, MPI.ANY_SOURCE, MPI.ANY_TAG)
    result = rs.solve(case, comm=WORLD, **EXACT)
    was_matched = open_receive.Test()
    WORLD.Barrier()
    WORLD.Send(np.array([WORLD.rank + 0.5]), (WORLD.rank + 1) % WORLD.size)
    open_receive.Wait()
    WORLD.Barrier()
    in_flight = WORLD.isend("mine", (WORLD.rank + 1) % WORLD.size)
    test = rs.exposure(case, result.commitment, comm=WORLD)
    found = rs.evaluate(result, sampler="uniform", samples=12, comm=WORLD)
    received = WORLD.recv()
    in_flight.wait()

    group = WORLD.Split(WORLD.rank // 2)
    model = ("deterministic", "risk-aware")[WORLD.rank // 2]
    apart = rs.solve(case, comm=group, model=model, **EXACT)
    return {
        "objective": result.objective,
        "commitment": result.commitment.tolist(),
        "ranks": [result.summary["ranks"], test.summary["ranks"], apart.summary["ranks"]],
        "messages": [was_matched, inbox[0], received],
        "day_ahead_cost": result.day_ahead_cost,
        "exposure": test.exposure,
        "samples": found.measure("exposure").tolist(),
        "apart": apart.objective,
        "threads": threading.active_count(),
        "pandas": "pandas" in sys.modules,
    }


def until_cancelled(shared, link):
    while not link.cancelled:
        link.tell(bytes(MEGABYTE))
        time.sleep(0.01)


def one_task_fails(how, pool):
    """On rank 1, while the other ranks flood rank 0."""
    pool.submit(misbehave, Shared(None), how, on_result=print)
    for _ in range(pool.size - 1):
        pool.submit(until_cancelled, Shared(None), on_result=print)
    while True:
        pool.poll()


def press_ctrl_c(shared, link, _):
    os.kill(os.getpid(), signal.SIGINT)
    until_cancelled(shared, link)


class Unreadable:
    def __reduce__(self):
        return refuse_on_rank_2, ()


def refuse_on_rank_2():
    return 1 / (WORLD.rank - 2)


def failing(folder):
    case, last = rs.load_case(FIVE_BUS), WORLD.rank == WORLD.size - 1
    on = np.ones((3, 7))
    seen = {
        "case": outcome(rs.solve, replace(case, load_mw=case.load_mw + last)),
        "risk": outcome(rs.solve, rs.load_case(FIVE_BUS, rho=2 if last else 1)),
        "setting": outcome(rs.solve, case, time_limit=5 + WORLD.rank),
        "out": outcome(rs.solve, case, folder / f"run{last}"),
        "function": outcome(rs.exposure, case, on) if last else outcome(rs.solve, case),
        "commitment": outcome(rs.exposure, case, on * last),
        "no case": outcome(rs.solve, None if last else case),
        "misspelt": outcome(rs.solve, case, gapp=0),
        "no file": outcome(rs.exposure, case, folder / "absent.csv"),
        "subclass": outcome(rs.solve, replace(case, risk=replace(case.risk, rd=None, rw=None, coverage=0.9))),
        "rank 0": outcome(run_on_all, lambda pool: 1 / 0),
        "result": outcome(run_on_all, lambda pool: Unreadable()),
        "ctrl-c": outcome(run_on_all, lambda pool: pool.map(press_ctrl_c, Shared(None), [0])),
    }
    for how in ("raise", "exit", "unpicklable"):
        seen[how] = outcome(run_on_all, lambda pool, how=how: one_task_fails(how, pool))
    try:
        rs.solve(case, comm=MPI.COMM_NULL)
    except rs.InputError as error:
        seen["null"] = str(error)
    seen["handler"] = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    seen["large"] = run_on_all(lambda pool: noise(1, 9), WORLD) == noise(1, 9)
    seen["afterwards"] = rs.solve(case, comm=WORLD, **EXACT).objective
    return seen


def waiting(folder):
    """For a late rank, and then for rank 0."""
    run_on_all(lambda pool: None, WORLD)
    started = time.process_time()
    time.sleep(1.0 * (WORLD.rank == 1))
    run_on_all(lambda pool: time.sleep(1.0), WORLD)
    return time.process_time() - started


def many_calls(folder):
    """More than MPICH has communicators."""
    return sum(run_on_all(lambda pool: pool.map(rest, Shared(None), [0])[0], WORLD) for _ in range(2_100))


def terminated(folder):
    """SIGTERM reaches rank 0 once there is a checkpoint."""

    def send():
        while not (folder / "run" / "checkpoint.h5").exists():
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGTERM)

    if WORLD.rank == 0 and not (folder / "run").exists():
        threading.Thread(target=send, daemon=True).start()
    return rs.solve(rs.load_case(FIVE_BUS), folder / "run", comm=WORLD, **EXACT).summary


def studying(folder):
    job = {"rho": [1, 0], **EXACT}
    points = rs.sweep(job, folder / "sweep", case=rs.load_case(FIVE_BUS), comm=WORLD)
    days = ("2020-06-06", "2020-06-07")
    past = rs.backtest(folder / "week", days, folder / "backtest", policies=["risk-aware"], comm=WORLD, **EXACT)
    return {"points": points, "backtest": past}


def own_policies(folder):
    from tests.study.one_bus import THREE_DAYS, base_and_peaker

    days = []

    def all_on(case):
        days.append(case.times[0])
        return np.ones((case.hours, 2))

    def faulty(case):
        return all_on(case) if case.times[0] < "2021-06-11" else case.no_such_thing

    source, out = base_and_peaker(), folder / "backtest"
    failed = outcome(rs.backtest, source, THREE_DAYS, out, policies={"a": all_on, "b": faulty})
    kept = json.loads((out / "summary.json").read_text())["days"]
    other = source | {"generators": source["generators"].assign(pmin_mw=WORLD.rank)}
    differing = outcome(rs.backtest, other, THREE_DAYS, out, policies={"a": all_on})
    found = rs.backtest(source, THREE_DAYS, out, policies={"a": all_on, "b": all_on}, comm=WORLD)
    return {"failed": failed, "kept": kept, "differing": differing, "summary": found, "calls": len(days)}


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    place = Path(sys.argv[2])
    report = globals()[sys.argv[1]](place)
    assert WORLD.allreduce(1) == WORLD.size  # MPI is still the script's to use
    (place / f"rank{WORLD.rank}.json").write_text(json.dumps(report))
