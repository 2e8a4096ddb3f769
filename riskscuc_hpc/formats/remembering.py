"""What the days of one source have in common is parsed once: its network, its fleet and its series."""

import io
import pickle
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from .findings import Findings, Remark

T = TypeVar("T")
Memory = dict[Hashable, tuple[bytes, list[Remark]]]
_MEMORY: ContextVar[Memory | None] = ContextVar("memory", default=None)


@contextmanager
def remembering(memory: Memory) -> Iterator[None]:
    """One memory serves one source, read with one set of options."""
    token = _MEMORY.set(memory)
    try:
        yield
    finally:
        _MEMORY.reset(token)


def read_once(key: Hashable, findings: Findings, read: Callable[[], T]) -> T:
    """Every day gets a copy of its own, since readers change what they are given, and gets the same notes."""
    if (memory := _MEMORY.get()) is None:
        return read()
    if key in memory:
        pickled, remarks = memory[key]
        findings.repeat(remarks)
        return _Unpickler(pickled, findings).load()
    first = len(findings.remarks)
    value = read()
    if not findings.has_problems:
        _Pickler(stream := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
        memory[key] = stream.getvalue(), findings.remarks[first:]
    return value


class _Pickler(pickle.Pickler):
    """Leaves out the findings, which are each day's own."""

    def persistent_id(self, value: object) -> str | None:
        return "findings" if isinstance(value, Findings) else None


class _Unpickler(pickle.Unpickler):
    def __init__(self, pickled: bytes, findings: Findings) -> None:
        super().__init__(io.BytesIO(pickled))
        self._findings = findings

    def persistent_load(self, _: Any) -> Findings:
        return self._findings
