"""Speed-up, efficiency and where the time went, as a table and a plot."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure as Canvas

from riskscuc_hpc.storage.files import write_csv

from .replay import replay

MASTER_TASKS = ("solve_day", "solve_master")
PARTS = ("master", "subproblems", "waiting", "messages", "checkpoints")
PROJECTED_RANKS = (2, 64, 1024)


class Row(NamedTuple):
    job: str
    scaling: str
    source: str  # measured or projected
    ranks: int
    seconds: float
    speed_up: float
    efficiency: float
    shares: tuple[float, ...]  # of all ranks' time, as PARTS


def _shares(timing: dict[str, Any], ranks: int) -> tuple[float, ...]:
    tasks = timing.get("tasks") or {"": sum(timing["task_s"])}
    master = sum(tasks.get(name, 0.0) for name in MASTER_TASKS)
    other = [timing["message_s"], timing.get("checkpoint_s", 0.0)]
    waiting = max(ranks * timing["seconds"] - sum(tasks.values()) - sum(other), 0.0)
    parts = np.array([master, sum(tasks.values()) - master, waiting, *other])
    return tuple((parts / parts.sum()).tolist())


def _row(
    job: str, scaling: str, source: str, ranks: int, seconds: float, alone_s: float, shares: tuple[float, ...]
) -> Row:
    speed_up = alone_s / seconds * (ranks if scaling == "weak" else 1)
    return Row(job, scaling, source, ranks, seconds, speed_up, speed_up / ranks, shares)


def rows(entries: dict[str, Any]) -> list[Row]:
    found, overhead = [], entries["overhead"]
    for entry in entries.values():
        if "job" not in entry:
            continue
        job, ranks, alone = entry["job"], entry["ranks"], entries[f"{entry['job']} strong 1"]["seconds"]
        for scaling in ("strong", "weak") if ranks == 1 and job != "solve" else (entry["scaling"],):
            found.append(_row(job, scaling, "measured", ranks, entry["seconds"], alone, _shares(entry, ranks)))
        if ranks == 1 and "task_s" in entry:
            serial_s, recorded = alone - sum(entry["task_s"]), entry["task_s"]
            for many in PROJECTED_RANKS:
                for scaling, times in (("strong", 1), ("weak", many)):
                    tasks = recorded + recorded[1:] * (times - 1) + recorded[-1:] * (times - 1)
                    seconds = serial_s * times + replay(tasks, many, overhead["s_per_task"], overhead["worker_start_s"])
                    found.append(_row(job, scaling, "projected", many, seconds, alone, ()))
    return sorted(found)


def publish(table: list[Row], folder: Path) -> str:
    header = [*Row._fields[:-1], *PARTS]
    write_csv(folder / "scaling.csv", header, ([*row[:-1], *(row.shares or [""] * len(PARTS))] for row in table))
    canvas = Canvas(figsize=(12, 3.8), layout="constrained")
    strong, weak, spent = canvas.subplots(1, 3)
    for axes, scaling in ((strong, "strong"), (weak, "weak")):
        for colour, job in enumerate(sorted({row.job for row in table})):
            for source, style in (("measured", "o-"), ("projected", "x:")):
                points = [(row.ranks, row.efficiency) for row in table if row[:3] == (job, scaling, source)]
                if points:
                    axes.semilogx(*zip(*points), style, color=f"C{colour}", label=f"{job}, {source}", base=2)
        axes.set(title=f"{scaling.capitalize()} scaling", xlabel="Ranks", ylabel="Efficiency", ylim=(0, 1.1))
        axes.legend(fontsize=7)
    measured = [row for row in table if row.shares and row.scaling == "strong"]
    labels, shares = [f"{row.job}, {row.ranks}" for row in measured], np.array([row.shares for row in measured])
    for index, part in enumerate(PARTS):
        spent.barh(labels, shares[:, index], left=shares[:, :index].sum(axis=1), label=part)
    spent.set(title="Where the time went, by job and ranks", xlabel="Share of all ranks' time")
    spent.legend(fontsize=7, loc="center left", bbox_to_anchor=(1, 0.5))
    canvas.savefig(folder / "scaling.png", dpi=110)
    lines = [
        f"{row.job:15}{row.scaling:8}{row.source:10}{row.ranks:6}{row.seconds:10.2f}{row.speed_up:10.2f}"
        f"{row.efficiency:11.0%}" + "".join(f"{share:12.1%}" for share in row.shares)
        for row in table
    ]
    widths = ("15", "8", "10", ">6", ">10", ">10", ">11", *[">12"] * len(PARTS))
    return "\n".join(["".join(format(name, width) for name, width in zip(header, widths)), *lines])
