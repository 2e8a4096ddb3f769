"""One timed job on all the ranks of a launch: `python -m benchmarks.scaling.workload RUN_DIR KIND SIZE`.

The clock runs from the first task to the last result, so it covers sending the case and each worker's set-up.
"""

import json
import sys
import time
from collections.abc import Callable

from riskscuc_hpc.cli import report_error
from riskscuc_hpc.parallel import Pool, Shared
from riskscuc_hpc.parallel.launch import launch


def neighbours(folder: str, cuts: int, pool: Pool) -> Callable[[], float]:
    """L-shaped cuts for the first critical hour and the next, at 5-minute steps."""
    from riskscuc_hpc import read_result
    from riskscuc_hpc.algorithm.risk_aware.cuts import flip_batches, least_neighbour
    from riskscuc_hpc.algorithm.workspace import Workspace
    from riskscuc_hpc.formats import with_risk

    result = read_result(folder)
    hour = min(result.case.critical_hours[0], result.case.hours - 2)
    work = Workspace.prepare(with_risk(result.case, critical_hours=(hour, hour + 1), step_minutes=5), result.settings)
    shared, on = Shared(work), result.commitment
    exposure, batches, least = work.adversary.exposure(on), flip_batches(work, on, pool.size) * cuts, list[float]()

    def run() -> float:
        for batch in batches:
            pool.submit(least_neighbour, shared, on, exposure, batch, on_result=lambda found: least.append(found[0]))
        while len(least) < len(batches) and not pool.stop_requested:
            pool.poll()
        return min(least, default=0.0)

    return run


def out_of_sample(folder: str, samples: int, pool: Pool) -> Callable[[], float]:
    from riskscuc_hpc import read_result
    from riskscuc_hpc.study.evaluation import Experiment, evaluate

    runs, experiment = {"run": read_result(folder)}, Experiment(sampler="uniform", samples=samples)
    return lambda: float(evaluate(runs, experiment, pool).measure("exposure").mean())


def empty_tasks(folder: str, count: int, pool: Pool) -> Callable[[], float]:
    from .tasks import nothing

    return lambda: sum(pool.map(nothing, Shared(None), range(count)))


def _program(pool: Pool) -> int:
    folder, kind, size = sys.argv[1:]
    jobs = {"neighbours": neighbours, "out-of-sample": out_of_sample, "empty": empty_tasks}
    run = jobs[kind](folder, int(size), pool)
    began, started, cpu_before = time.time(), time.perf_counter(), time.thread_time()
    answer, usage = run(), pool.usage
    timing = {
        "seconds": time.perf_counter() - started,
        "began": began,
        "rank_0_cpu_s": time.thread_time() - cpu_before,
        "answer": answer,
        "tasks": {kind: sum(seconds for _, _, seconds in usage.tasks)},
        "messages": usage.messages,
        "message_s": usage.message_seconds,
    }
    print(json.dumps(timing))
    return 75 if pool.stop_requested else 0


if __name__ == "__main__":
    launch(_program, report_error)
