"""The folder of an evaluation."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ...storage.claiming import refuse_another, refuse_foreign
from ...storage.container import DamagedFile, pack, set_aside, unpack
from ...storage.files import write_atomically, write_csv, write_json
from ...storage.tree import flatten, restore
from .clearing import MEASURES
from .evaluation import VERSION, Evaluation

RECORD = "evaluation.h5"
NOT_OURS = ("result.h5", "checkpoint.h5", "sweep.json", "summary.json", "samples.csv", "buses.csv", "report.html")


def read_evaluation(folder: Path) -> Evaluation:
    return restore(Evaluation, unpack(folder / RECORD, "evaluation", VERSION), "evaluation")


def check_free(folder: Path, identity: str) -> None:
    """Only the very same evaluation may be written over. Where its record is damaged, its summary says which it is."""
    if not refuse_foreign(folder, "an evaluation", NOT_OURS, RECORD):
        return
    try:
        stored = read_evaluation(folder).summary["id"]
    except DamagedFile:
        stored = identity
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads((folder / "summary.json").read_bytes())["id"]
    refuse_another(folder, "evaluation", ["its schedules or settings differ"] * (stored != identity))


def sound_evaluation(folder: Path, say: Callable[[str], None]) -> Evaluation | None:
    """A damaged one is set aside, with a note."""
    try:
        return read_evaluation(folder) if (folder / RECORD).exists() else None
    except DamagedFile:
        say(set_aside(folder / RECORD))
        return None


def write_evaluation(evaluation: Evaluation, folder: Path) -> None:
    # First, since it claims the folder and the other files can be made again from it.
    write_atomically(folder / RECORD, pack("evaluation", VERSION, flatten(evaluation, "evaluation")))
    labels, exposure = evaluation.labels, MEASURES.index("exposure")
    costs = [evaluation.summary["schedules"][label]["day_ahead_cost"] for label in labels]
    write_csv(
        folder / "samples.csv",
        ["schedule", "sample", "total_cost", *MEASURES],
        (
            [label, sample, cost + row[exposure], *row]
            for label, cost, rows in zip(labels, costs, evaluation.measures.tolist())
            for sample, row in enumerate(rows)
        ),
    )
    by_bus = (evaluation.day_ahead_prices, evaluation.real_time_prices, evaluation.bus_exposure)
    write_csv(
        folder / "buses.csv",
        ["schedule", "bus", "zone", "day_ahead_price", "real_time_price", "exposure"],
        (
            [label, *row]
            for index, label in enumerate(labels)
            for row in zip(evaluation.bus_names, evaluation.bus_zones, *(part[index].tolist() for part in by_bus))
        ),
    )
    write_json(folder / "summary.json", evaluation.summary)
