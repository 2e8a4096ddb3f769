"""Speed-up, efficiency and where the time went, as a table and a plot."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from riskscuc_hpc.storage.files import write_csv

PARTS = ("working", "waiting", "messages")


class Row(NamedTuple):
    job: str
    scaling: str
    source: str  # measured or emulated
    ranks: int
    seconds: float
    speed_up: float
    efficiency: float
    work_speed_up: float | None  # of a study, leaving out its start, reading and writing
    largest_mb: float | None  # of any rank on the driver's machine
    shares: tuple[float, ...]  # of all ranks' time, as PARTS


def _shares(timing: dict[str, Any], ranks: int) -> tuple[float, ...]:
    if "busy_share" in timing:  # a study is watched from outside, which cannot see ranks on other nodes
        busy = timing["busy_share"]
        return (0.0,) * len(PARTS) if busy is None else (busy, 1 - busy, 0.0)
    working, messages = sum(timing["tasks"].values()), timing["message_s"]
    parts = np.array([working, max(ranks * timing["clock_s"] - working - messages, 0.0), messages])
    return tuple((parts / parts.sum()).tolist())


def rows(entries: dict[str, Any]) -> list[Row]:
    found = []
    for entry in entries.values():
        if "job" in entry:
            job, scaling, ranks, seconds = (entry[key] for key in ("job", "scaling", "ranks", "seconds"))
            alone = entries.get(f"{job} {scaling} 1") or entries[f"{job} strong 1"]
            times = ranks if scaling == "weak" else 1
            speed_up = times * alone["seconds"] / seconds
            of_work = times * alone["work_s"] / entry["work_s"] if entry.get("work_s") else None
            figures = (seconds, speed_up, speed_up / ranks, of_work, entry.get("largest_mb"), _shares(entry, ranks))
            found.append(Row(job, scaling, entry.get("source", "measured"), ranks, *figures))
    return sorted(found, key=lambda row: (row.job, row.scaling, row.ranks))


def _curves(axes: Axes, table: list[Row], scaling: str, measure: str) -> None:
    for colour, job in enumerate(sorted({row.job for row in table})):
        points = [row for row in table if row.job == job and row.scaling == scaling]
        ranks, values = [row.ranks for row in points], [getattr(row, measure) for row in points]
        fills = ["white" if row.source == "emulated" else f"C{colour}" for row in points]
        axes.plot(ranks, values, color=f"C{colour}", label=job)
        axes.scatter(ranks, values, facecolors=fills, edgecolors=f"C{colour}", zorder=3)
    counts = sorted({row.ranks for row in table})
    axes.plot(counts, counts if measure == "speed_up" else [1] * len(counts), ":", color="grey", label="ideal")
    axes.set_xscale("log", base=2)
    axes.set_xticks(counts, map(str, counts))
    axes.set_xlabel("Ranks (hollow points are emulated)")


def _plot(table: list[Row], path: Path) -> None:
    has_weak = any(row.scaling == "weak" for row in table)
    canvas = Canvas(figsize=(11 + 4 * has_weak, max(3.8, 0.16 * len(table))), layout="constrained")
    gains, *weak, spent = canvas.subplots(1, 2 + has_weak)
    _curves(gains, table, "strong", "speed_up")
    gains.set_yscale("log", base=2)
    gains.yaxis.set_major_formatter("{x:g}")
    gains.set(title="Strong scaling: the same job", ylabel="Speed-up over one rank")
    gains.legend(fontsize=7)
    for axes in weak:
        _curves(axes, table, "weak", "efficiency")
        axes.set(title="Weak scaling: the same work for each rank", ylabel="Efficiency", ylim=(0, None))
    strong = [row for row in table if row.scaling == "strong"]
    labels, shares = (
        [f"{row.job}, {row.ranks}" for row in strong],
        np.reshape([row.shares for row in strong], (-1, len(PARTS))),
    )
    for index, part in enumerate(PARTS):
        spent.barh(labels, shares[:, index], left=shares[:, :index].sum(axis=1), label=part)
    spent.set(title="Where the time went, by job and ranks", xlabel="Share of all ranks' time")
    spent.tick_params(axis="y", labelsize=7)
    spent.legend(fontsize=7, loc="center left", bbox_to_anchor=(1, 0.5))
    canvas.savefig(path, dpi=110)


def _figure(value: float | None, spec: str) -> str:
    return "-" if value is None else format(value, spec)


def publish(table: list[Row], folder: Path) -> str:
    header = [*Row._fields[:-1], *PARTS]
    write_csv(folder / "scaling.csv", header, ([*row[:-1], *row.shares] for row in table))
    _plot(table, folder / "scaling.png")
    lines = [
        f"{row.job:15}{row.scaling:8}{row.source:10}{row.ranks:6}{row.seconds:10.2f}{row.speed_up:10.2f}"
        f"{row.efficiency:11.0%}{_figure(row.work_speed_up, '.2f'):>15}{_figure(row.largest_mb, '.0f'):>12}"
        + "".join(f"{share:12.1%}" for share in row.shares)
        for row in table
    ]
    widths = ("15", "8", "10", ">6", ">10", ">10", ">11", ">15", ">12", *[">12"] * len(PARTS))
    return "\n".join(["".join(format(name, width) for name, width in zip(header, widths)), *lines])
