"""Times studies and subproblems on each number of ranks, strongly and weakly. `riskscuc scaling` times a solve.

Running it again carries on from what the folder holds.
Without --launcher, more ranks than this machine has cores are run in turns, and their times are marked as emulated.
"""

import argparse
import json
import shutil
import signal
import sys
import time
from pathlib import Path
from typing import Any

from .. import record
from ..one_hour import with_one_hour
from ..processes import MPIRUN, NO_STALL, RESUMABLE, run_module, solve
from ..turns import cores
from .studies import STUDIES, Study, schedule_to_replay
from .tables import publish, rows

EMPTY_TASKS = 20_000
REPEAT_BELOW_S = 60
Job = Study | str


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scaling", description=__doc__)
    add = parser.add_argument
    add("case", nargs="?", default="synthetic-large", help="for the jobs neighbours and out-of-sample")
    add("--studies", type=lambda text: Path(text).resolve(), metavar="NEW_YORK", help=f"{', '.join(STUDIES)} instead")
    add("--scale", type=float, default=1.0, help="multiplies the sizes of the studies")
    add("--scaling", choices=("strong", "weak"), help="only this kind (default: both)")
    add("--emulator", default="", metavar="COMMAND", help="runs the ranks in turns, such as 'PROGRAM {ranks} --'")
    add("--most-memory", type=float, default=float("inf"), metavar="GB", help="a job that takes more is killed")
    add("--only", type=lambda text: text.split(","), help="names of jobs, comma-separated")
    add("--out", type=lambda text: Path(text).resolve(), default="runs/scaling")
    add("--ranks", type=lambda text: sorted({1, *map(int, text.split(","))}), default=[1, 2], help="such as 1,2,4,8")
    add("--launcher", default=MPIRUN, help="default: %(default)s")
    add("--cuts", type=int, default=1, help="size of the neighbours job; weak scaling multiplies it by the ranks")
    add("--samples", type=int, default=320, help="size of the out-of-sample job, likewise")
    add("--repeats", type=int, default=1, help="of each strong-scaling job under a minute; the median is kept")
    add("--overhead-ranks", type=int, help="ranks for timing rank 0's cost a task (default: the largest of --ranks)")
    return parser.parse_args()


def _is_emulated(options: argparse.Namespace, ranks: int) -> bool:
    return options.launcher == MPIRUN and ranks > cores() and sys.platform == "linux"


def _how(options: argparse.Namespace, ranks: int) -> dict[str, Any]:
    emulator, in_turns = options.emulator * _is_emulated(options, ranks), _is_emulated(options, ranks)
    turns = {"emulator": emulator, "in_turns": in_turns and not emulator}
    return {"ranks": ranks, "launcher": options.launcher, "most_mb": 1000 * options.most_memory, **turns}


def _memory(peak_mb: dict[int, float]) -> dict[str, Any]:
    workers = [mb for rank, mb in peak_mb.items() if rank]
    return {"largest_mb": max(peak_mb.values(), default=0), "largest_worker_mb": max(workers, default=None)}


def _study(options: argparse.Namespace, job: Study, size: int, ranks: int) -> dict[str, Any]:
    """`seconds` is the whole command's. `work_s` leaves out starting, reading and writing, where the job tells it."""
    folder, words = options.out / "timed-study", job.words(options.studies, options.out / "inputs", size)
    shutil.rmtree(folder, ignore_errors=True)
    words, began = (*words, *NO_STALL * ("--solver" in words), "--out", folder), time.time()
    watched = run_module("riskscuc_hpc", *words, **_how(options, ranks))
    summary, seconds = json.loads((folder / "summary.json").read_text()), watched.span_s(began, watched.wall_s)
    shutil.rmtree(folder)
    busy_share = min(sum(watched.cpu_s.values()) / (ranks * seconds), 1.0)
    return {
        "seconds": seconds,
        "clock_s": watched.wall_s,
        "work_s": summary["seconds"] * seconds / watched.wall_s if "seconds" in summary else None,
        "busy_share": busy_share if len(watched.cpu_s) == ranks else None,
        "size": size,
        "answer": job.answer(summary),
        "gap": job.tolerance,
        **_memory(watched.peak_mb),
    }


def _workload(options: argparse.Namespace, kind: str, size: int, ranks: int) -> dict[str, Any]:
    words = ("benchmarks.scaling.workload", options.out / "schedule", kind, size)
    watched = run_module(*words, **_how(options, ranks))
    timing = json.loads(watched.output.splitlines()[-1])
    return timing | {"clock_s": timing["seconds"], "seconds": watched.span_s(timing["began"], timing["seconds"])}


def _median_run(options: argparse.Namespace, job: Job, size: int, ranks: int, repeats: int) -> dict[str, Any]:
    runs: list[dict[str, Any]] = []
    while not runs or (len(runs) < repeats and runs[0]["clock_s"] < REPEAT_BELOW_S):
        if isinstance(job, Study):
            runs.append(_study(options, job, size, ranks))
        else:
            runs.append(_workload(options, job, size, ranks))
    runs.sort(key=lambda run: run["seconds"])
    return runs[len(runs) // 2] | {"repeats_s": [run["seconds"] for run in runs]}


def _overhead(options: argparse.Namespace) -> dict[str, Any]:
    ranks = options.overhead_ranks or options.ranks[-1]
    timing = _workload(options, "empty", EMPTY_TASKS, ranks)
    per_task, per_message = timing["rank_0_cpu_s"] / EMPTY_TASKS, timing["message_s"] / max(timing["messages"], 1)
    print(f"Rank 0 with {ranks} ranks: {1e6 * per_task:.0f} us a task, {1e6 * per_message:.0f} us a message")
    return {"ranks": ranks, "s_per_task": per_task, "s_per_message": per_message}


def _sizes(options: argparse.Namespace, entries: dict[str, Any], job: Job, name: str, ranks: int) -> dict[str, int]:
    """By the kind of scaling. But for the studies, a job's weak scaling begins at its strong size."""
    if isinstance(job, Study):
        strong, weak = (max(round(options.scale * size), 1) for size in (job.strong, job.weak))
        sizes = {"strong": strong, "weak": weak * ranks}
    elif ranks == 1:
        return {"strong": entries["sizes"][name]}
    else:
        sizes = {"strong": entries["sizes"][name], "weak": entries["sizes"][name] * ranks}
    return {scaling: size for scaling, size in sizes.items() if options.scaling in (None, scaling)}


def _time(options: argparse.Namespace, entries: dict[str, Any], job: Job, name: str, ranks: int) -> None:
    """Enters the job's strong scaling on that many ranks, and its weak scaling if it has a size."""
    for scaling, size in _sizes(options, entries, job, name, ranks).items():
        if (key := f"{name} {scaling} {ranks}") in entries:
            continue
        timing = entries.get(f"{name} strong {ranks}", {})
        if timing.get("size") != size:  # otherwise the weak job is the strong one
            timing = _median_run(options, job, size, ranks, 1 if scaling == "weak" else options.repeats)
        source = "emulated" if _is_emulated(options, ranks) else "measured"
        entries[key] = timing | {"job": name, "scaling": scaling, "source": source, "ranks": ranks}
        if scaling == "strong":
            alone = entries[f"{name} strong 1"]
            tolerance = 1e-6 + 1.02 * max(timing.get("gap", 0), alone.get("gap", 0))
            record.require_equal(key, timing["answer"], alone["answer"], tolerance)
        record.save(options.out / "scaling.json", entries)
        print(f"{key}: {timing['seconds']:.1f} s, {source}", flush=True)


def main() -> None:
    for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT):
        signal.signal(number, lambda *_: sys.exit(RESUMABLE))
    options = _options()
    options.case = with_one_hour(options.case, options.out / "inputs")
    path, sizes = options.out / "scaling.json", {"neighbours": options.cuts, "out-of-sample": options.samples}
    jobs: dict[str, Job] = dict(STUDIES) if options.studies else {name: name for name in sizes}
    sizes |= {"studies": options.scale} if options.scale != 1 else {}
    if unknown := set(options.only or ()) - set(jobs):
        raise SystemExit(f"cannot run {', '.join(unknown)}; choose from {', '.join(jobs)}")
    jobs = {name: jobs[name] for name in options.only or jobs}
    options.out.mkdir(parents=True, exist_ok=True)
    entries = record.load(path) or {"sizes": sizes, "machine": record.machine()}
    if entries["sizes"] != sizes:
        raise SystemExit(f"{options.out} holds jobs of other sizes, {entries['sizes']}. Choose another --out.")
    if has_subproblems := bool(jobs.keys() & sizes):
        ranks = min(options.ranks[-1], cores()) if options.launcher == MPIRUN else options.ranks[-1]
        solve(options.case, ranks=ranks, launcher=options.launcher, out=options.out / "schedule")
    if "replay" in jobs and not (options.out / "inputs" / "schedule" / "result.h5").exists():
        run_module("riskscuc_hpc", *schedule_to_replay(options.studies, options.out / "inputs"), **_how(options, 1))
    for ranks in options.ranks:
        for name, job in jobs.items():
            _time(options, entries, job, name, ranks)
    if has_subproblems:
        entries["overhead"] = _overhead(options)
    record.save(path, entries)
    print(publish(rows(entries), options.out))


if __name__ == "__main__":
    main()
