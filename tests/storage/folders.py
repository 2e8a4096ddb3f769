"""Runs in a folder, in this process, and ways to look at the folder afterwards."""

from contextlib import closing
from dataclasses import fields, is_dataclass

import numpy as np
import pytest
from scipy.sparse import issparse

from riskscuc_hpc.algorithm.run import Observer
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.cli.arguments import parse
from riskscuc_hpc.errors import InputError
from riskscuc_hpc.parallel import Pool
from riskscuc_hpc.study.solving import solve_case

OPTIMUM = 49_386.48  # of five-bus in the full market, which test_full_market.py checks by enumeration
PAPER_OPTIMUM = 48_552.79  # from its enumerated.csv


class Listener(Observer):
    """Keeps what it is told, and stops the run as a signal would once `stop_when` holds of its state."""

    def __init__(self, stop_when=lambda state: False):
        self.lines, self.ticks, self.pool, self._stop_when = [], 0, None, stop_when

    def say(self, line):
        self.lines.append(line)

    def tick(self, state, *, milestone):
        self.ticks += 1
        self.pool.signalled |= bool(self._stop_when(state))


def solve_in(folder, case, listener=None, **settings):
    listener = listener or Listener()
    with closing(Pool()) as listener.pool:
        chosen = Settings(**{"gap": 0.0} | settings)
        return solve_case(case, chosen, folder, listener.pool, listener)


def in_process(*words):
    """A command, without the seconds that starting Python takes."""
    arguments = parse(list(map(str, words)))
    with closing(Pool()) as pool:
        arguments.command(arguments, pool)


def refusal_flags(command):
    """The command must be refused, and leave its folder untouched. Returns the flags that the message ends with."""
    folder = parse(command.split()).out
    before = contents(folder)
    with pytest.raises(InputError, match="holds another .* carry it on with --") as refusal:
        in_process(*command.split())
    assert contents(folder) == before
    return str(refusal.value).rpartition("carry it on with ")[2]


def carried_on(command):
    """Runs a refused command again with the flags that its refusal names, and returns them."""
    flags = refusal_flags(command)
    in_process(*command.split(), *flags.split())
    return flags


def contents(folder, pattern="**/*"):
    return {path: path.is_file() and path.read_bytes() for path in folder.glob(pattern)}


def snapshot(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}


def plain(value):
    """Something that == compares in full, with the kinds of container and of array."""
    if is_dataclass(value):
        return type(value).__name__, {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if issparse(value):
        return "sparse", plain(value.toarray())
    if isinstance(value, np.ndarray):
        return value.dtype.kind, value.shape, value.tobytes()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return type(value)(map(plain, value)) if type(value) in (list, tuple) else value
