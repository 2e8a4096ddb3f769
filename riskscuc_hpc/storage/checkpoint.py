"""`checkpoint.h5`: the state of a run, with the previous good file kept beside it.

A field of `RunState`, or of its `hedging`, is stored under its own name, and those of its `audit` as in OF_AUDIT.
Commitments under `priced` and `exposures/commitment` are [hour, unit], flattened and packed 8 to a byte. A row of
`limits` is a `Limit`, with interfaces numbered on from the last branch, and a row of `history` is a `Sample`,
which goes on in `history_counts`.
`cuts/on` is [cut, hour, unit]. Cuts from Python add their places, and `cuts/rows`: a constant, then the weights.
"""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

import numpy as np

from ..algorithm.models import settings_of_other_models
from ..algorithm.settings import Settings
from ..algorithm.state import (
    AuditState,
    Candidate,
    ExposureCut,
    HedgingState,
    Replayed,
    RunState,
    ScenarioState,
    Subtree,
)
from ..case import Case, Schedule
from ..dayahead.counted import Choice
from ..errors import InputError
from ..network import Limit
from ..uncertainty import Exposure
from .container import DamagedFile, MissingFile, Tree, pack, unpack
from .files import write_atomically, writing
from .fingerprint import FAST_STARTS, differences, fingerprint
from .folder import flags_to_carry_on, refuse_another
from .history import history_arrays, samples_of
from .migration import migrated_run, migrated_state, why_outdated, with_true_bounds
from .tree import flatten, restore

VERSION = 5
CURRENT, PREVIOUS, DAMAGED = "checkpoint.h5", "checkpoint.previous.h5", "checkpoint.damaged.h5"
STRUCTURED = ("finished", "baseline", "deterministic", "best", "limits", "history", "count_tree", "replayed", "barred")
PARTS = ("hedging", "audit", "scenario")
# Stored as they are. A field added later takes its default in a file that lacks it.
PLAIN = tuple(field.name for field in fields(RunState) if field.name not in STRUCTURED + PARTS)
OF_HEDGING = ("whole_day_bound", "window_bound", "users_cuts", "worst_points", "master_solves")
OF_AUDIT = {"key": "audited", "batches": "audit_batches", "centres": "audit_centres", "exposure": "audit_exposure"}
OF_REAL_TIME = ("market", "critical_hours", "free_hours", "grid", FAST_STARTS)
WRITING_SHARE = 0.005  # of the time since the last start; past it, milestones wait and share a write


def _rows(keys: list[bytes]) -> np.ndarray:
    return np.frombuffer(b"".join(keys), np.uint8).reshape(len(keys), len(keys[0]) if keys else 0)


def _to_tree(state: RunState) -> Tree:
    tree: Tree = {name: getattr(state, name) for name in PLAIN}
    tree |= {"finished": sorted(state.finished), "objective": state.objective}
    tree |= flatten(state.baseline, "baseline") | flatten(state.deterministic, "deterministic")
    tree |= flatten(state.best, "best") | flatten(state.replayed, "replayed") | flatten(state.scenario, "scenario")
    tree |= {name: getattr(state.hedging, name) for name in OF_HEDGING}
    tree |= {stored: getattr(state.audit, name) for name, stored in OF_AUDIT.items()}
    tree["limits"] = np.array(sorted(state.limits), dtype=np.int64).reshape(-1, len(Limit._fields))
    tree["history"], tree["history_counts"] = history_arrays(state.history)
    tree["priced"], tree["exposures/commitment"] = (
        _rows(sorted(state.hedging.priced)),
        _rows(list(state.hedging.exposures)),
    )
    for name in ("value", "point", "by_hour"):
        tree[f"exposures/{name}"] = np.array([getattr(exposure, name) for exposure in state.hedging.exposures.values()])
    tree["cuts/kind"] = np.array([cut.kind.encode() for cut in state.hedging.cuts], dtype="S")
    for name in ("on", "exposure_by_hour", "least_neighbour"):
        tree[f"cuts/{name}"] = np.array([getattr(cut, name) for cut in state.hedging.cuts])
    if of_users := {place: cut.row for place, cut in enumerate(state.hedging.cuts) if cut.row is not None}:
        tree["cuts/with_rows"], tree["cuts/rows"] = np.array(list(of_users)), np.array(list(of_users.values()))
    return tree | _leaves_to_tree(state.count_tree)


def _leaves_to_tree(leaves: list[Subtree]) -> Tree:
    choices = [(place, *choice) for place, leaf in enumerate(leaves) for choice in leaf.path]
    return {
        "count_tree/bound": np.array([leaf.bound for leaf in leaves]),
        "count_tree/is_settled": np.array([leaf.is_settled for leaf in leaves], dtype=bool),
        "count_tree/path": np.array(choices, dtype=np.int64).reshape(-1, 4),  # leaf, hour, unit and state
    }


def _leaves_from(tree: Tree) -> list[Subtree]:
    pairs = zip(tree["count_tree/bound"].tolist(), tree["count_tree/is_settled"].tolist())
    leaves = [Subtree((), bound, is_settled) for bound, is_settled in pairs]
    for place, hour, unit, on in tree["count_tree/path"].tolist():
        leaves[place].path += (Choice(hour, unit, bool(on)),)
    return leaves


def _from_tree(stored: Tree) -> RunState:
    tree = migrated_state(stored)
    exposures = zip(*(tree[f"exposures/{name}"] for name in ("commitment", "value", "point", "by_hour")))
    cuts = zip(*(tree[f"cuts/{name}"] for name in ("kind", "on", "exposure_by_hour", "least_neighbour")))
    rows = dict(zip(tree.get("cuts/with_rows", ()), tree.get("cuts/rows", ())))
    return RunState(
        **{name: tree[name] for name in PLAIN if name in tree},
        finished=set(tree["finished"]),
        count_tree=_leaves_from(tree),
        baseline=restore(Schedule, tree, "baseline"),
        deterministic=restore(Candidate, tree, "deterministic"),
        best=restore(Candidate, tree, "best"),
        limits={Limit(*row) for row in tree["limits"].tolist()},
        history=samples_of(tree["history"], tree.get("history_counts")),
        replayed=restore(Replayed, tree, "replayed") if "replayed/mark" in tree else None,
        scenario=restore(ScenarioState, tree, "scenario") if "scenario/rounds" in tree else ScenarioState(),
        audit=AuditState(**{name: tree[stored] for name, stored in OF_AUDIT.items() if stored in tree}),
        hedging=HedgingState(
            **{name: tree[name] for name in OF_HEDGING if name in tree},
            priced={row.tobytes() for row in tree["priced"]},
            exposures={
                key.tobytes(): Exposure(float(value), int(point), parts) for key, value, point, parts in exposures
            },
            cuts=[
                ExposureCut(kind.decode(), on, parts, float(least), rows.get(place))
                for place, (kind, on, parts, least) in enumerate(cuts)
            ],
        ),
    )


def read_state(path: Path) -> RunState:
    return _from_tree(unpack(path, "checkpoint", VERSION))


class Checkpoints:
    def __init__(self, folder: Path, case: Case, settings: Settings) -> None:
        self._folder, self._settings, self._fingerprint = folder, settings, fingerprint(case, settings)
        self._case = case
        self.stored_settings: Tree = {}
        self.seconds = 0.0
        self._current_is_damaged = self._milestone_waits = False
        self._began_at = self._written_at = time.monotonic()

    def load(self, warn: Callable[[str], None] = lambda line: None) -> RunState | None:
        """The newest good state, or None in a folder with no checkpoint. Changes nothing on disk."""
        if not os.path.isdir(self._folder):
            return None
        damage = []
        for path in (self._folder / CURRENT, self._folder / PREVIOUS):
            try:
                tree = unpack(path, "checkpoint", VERSION)
            except MissingFile:
                continue
            except DamagedFile as error:
                damage.append(str(error))
                continue
            self._match(migrated_run(tree, self._case, self._settings.model))
            if damage:
                warn(f"Warning: {damage[0]}. Resuming from {PREVIOUS}.")
            self._current_is_damaged, self.stored_settings = bool(damage), tree["settings"]
            return _from_tree(with_true_bounds(tree, self._settings.complete(self._case)))
        if damage:
            raise InputError(f"no usable checkpoint: {'; '.join(damage)}. The files are kept; choose another --out.")
        return None

    def why_outdated(self) -> str:
        """Empty, unless the stored run solved a problem that no settings give today."""
        for name in (CURRENT, PREVIOUS):
            with suppress(InputError):  # `load` reports it
                tree, model = unpack(self._folder / name, "checkpoint", VERSION), self._settings.model
                self._match(migrated_run(tree, self._case, model))
                return why_outdated(tree, _from_tree(tree), self._settings.complete(self._case), model)
        return ""

    def _match(self, stored: Tree) -> None:
        case, wanted = self._case, self._fingerprint
        moot = settings_of_other_models(self._settings.model)
        if not (case.history or case.stress_scenarios or case.scenario_days):  # real time is then never cleared
            moot |= {*OF_REAL_TIME, "worst_case"}
        stored, wanted = ({key: mark[key] for key in mark if key not in moot} for mark in (stored, wanted))
        refuse_another(self._folder, "run", differences(stored, wanted), flags_to_carry_on(stored, wanted, case))

    def save(self, state: RunState) -> None:
        started, current = time.monotonic(), self._folder / CURRENT
        if self._current_is_damaged:
            with writing(current):
                os.replace(current, self._folder / DAMAGED)  # it must not push out the last good file
            self._current_is_damaged = False
        tree = _to_tree(state) | {"fingerprint": self._fingerprint, "settings": self._settings.as_values()}
        write_atomically(current, pack("checkpoint", VERSION, tree), keep_old_as=self._folder / PREVIOUS)
        self._written_at, self._milestone_waits = time.monotonic(), False
        self.seconds += self._written_at - started

    def discard(self) -> None:
        for name in (PREVIOUS, CURRENT):
            with writing(self._folder / name):
                (self._folder / name).unlink(missing_ok=True)

    def due(self, *, milestone: bool) -> bool:
        self._milestone_waits |= milestone
        now = time.monotonic()
        affordable = self.seconds <= WRITING_SHARE * (now - self._began_at)
        return now - self._written_at >= self._settings.checkpoint_every or (self._milestone_waits and affordable)
