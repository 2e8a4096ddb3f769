"""The real program with one thing patched: `python -m tests.parallel.meddled HOW JOURNAL <its usual arguments>`.

HOW is a function below, with its arguments after colons. What it sees goes to JOURNAL, a JSON value a line.
"""

import json
import os
import signal
import sys
import time
import traceback
from dataclasses import replace
from itertools import count
from pathlib import Path

from riskscuc_hpc.cli import main
from riskscuc_hpc.parallel import Link
from riskscuc_hpc.solvers import MipHooks, MipSolver
from riskscuc_hpc.storage import files
from riskscuc_hpc.storage.checkpoint import Checkpoints
from tests.running import launcher


def meddled(how, journal, *words, ranks=1):
    return [*launcher(ranks), "-m", "tests.parallel.meddled", how, str(journal), *map(str, words)]


def entries(journal):
    return [json.loads(line) for line in Path(journal).read_text().splitlines()] if Path(journal).exists() else []


def _record(entry):
    with open(JOURNAL, "a") as file:
        file.write(json.dumps(entry) + "\n")


def _inside(function):
    return any(frame.name == function for frame in traceback.extract_stack())


def _hang():
    _record("held")
    time.sleep(1000)


def _in_master_callback(hook, act):
    solve = MipSolver.solve

    def patched(self, model, options, hooks=None):
        if _inside("solve_master"):
            hooks = replace(hooks or MipHooks(), **{hook: lambda _: act(self.name)})
        return solve(self, model, options, hooks)

    MipSolver.solve = patched


def hold_master():
    _in_master_callback("on_solution", lambda solver: _hang())


def hold_every_solve():
    """Before the master has any bound, with which the searches alone might close a tiny case's gap."""
    from riskscuc_hpc.algorithm.risk_aware.master import Master

    Master.solve = lambda *_: _hang()


def fail_in_callback(hook):
    def fail(solver):
        raise ZeroDivisionError(f"on purpose, under {solver}")

    _in_master_callback(hook, fail)


def hold_baseline():
    """Just after its first schedule."""
    tell = Link.tell

    def patched(self, note):
        tell(self, note)
        if getattr(note, "schedule", None) and _inside("solve_day"):
            _hang()

    Link.tell = patched


def log_saves():
    save = Checkpoints.save

    def patched(self, state):
        save(self, state)
        _record({"objective": state.objective, "bound": state.bound, "seconds": state.seconds})

    Checkpoints.save = patched


def die_in_write(point, skip):
    """SIGKILL in a checkpoint's write, after `skip` whole ones: half written, unsynced, or between the two renames."""
    log_saves()
    fsync, rename, writes = os.fsync, os.replace, count()

    def die():
        _record(point)
        os.kill(os.getpid(), signal.SIGKILL)

    def patched_fsync(descriptor):
        saving = _inside("save") and _inside("write_atomically") and os.path.isfile(descriptor)
        if point != "renaming" and saving and next(writes) >= int(skip):
            if point == "half":
                os.ftruncate(descriptor, os.fstat(descriptor).st_size // 2)
            die()
        fsync(descriptor)

    def patched_rename(source, target):
        rename(source, target)
        if point == "renaming" and Path(target).name == "checkpoint.previous.h5" and next(writes) >= int(skip):
            die()

    files.os.fsync, files.os.replace = patched_fsync, patched_rename


def log_tasks():
    """Each task's name, with the search or the commitment that it is for."""
    from riskscuc_hpc.algorithm.run import Run
    from riskscuc_hpc.algorithm.state import key_of

    submit = Run.submit

    def patched(self, function, *arguments, **options):
        first = getattr(arguments[0], "on", arguments[0])
        about = key_of(first).hex() if getattr(first, "dtype", None) == "bool" else getattr(first, "name", None)
        _record([function.__name__, about])
        return submit(self, function, *arguments, **options)

    Run.submit = patched


if __name__ == "__main__":
    (name, *details), JOURNAL = sys.argv.pop(1).split(":"), sys.argv.pop(1)
    globals()[name](*details)
    main()
