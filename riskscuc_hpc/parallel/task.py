"""A task as its rank sees it. It runs in a thread, so that the rank still hears messages and signals."""

import ctypes
import gc
import mmap
import pickle
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum, auto
from importlib import import_module
from itertools import count
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NamedTuple

from ..errors import RiskScucError

TURN_S = 0.5  # the least that a lead task works, and the most that others start within, when they share a rank
GROWTH_WORTH_COLLECTING_BYTES = 30e6  # a collection takes longer than a small solve
_bytes_after_collecting = 0


class Kind(IntEnum):
    # From rank 0
    PRELOAD = auto()  # before any task: a module to import
    TASK = auto()
    NEWS = auto()  # to a running task
    CANCEL = auto()
    STOP = auto()
    PARTING = auto()  # once every worker has said goodbye
    # To rank 0
    RESULT = auto()
    NOTE = auto()
    QUESTION = auto()
    FAILURE = auto()
    SIGNAL = auto()
    GOODBYE = auto()
    # From one running task to another, on any rank
    MAIL = auto()


class Message(NamedTuple):
    kind: Kind
    task: int = -1
    body: Any = None
    to: int = 0  # the rank that mail is for


class Address(NamedTuple):
    rank: int
    task: int


class Pause(NamedTuple):
    priority: float  # tasks before this one may run


class Shared:
    """Data that many tasks need. Each rank gets it once, and keeps its own copy, with whatever tasks cache on it."""

    _serial = count()

    def __init__(self, value: object) -> None:
        self.key = next(self._serial)
        self.pickled = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


class Link:
    """A running task's line to whoever submitted it."""

    def __init__(self, task: int, post: Callable[[Message], None], own: Any = None, rank: int = 0) -> None:
        self._task, self._post = task, post
        self.address = Address(rank, task)
        self.on_mail: Callable[[bytes], None] | None = None  # called on the rank's main thread
        self.is_awaiting_mail = False  # so that its rank looks for messages more often
        self.own = own  # what this rank brought to the call, which is never sent
        self.answers: SimpleQueue[Any] = SimpleQueue()
        self.cancelled = False
        self.news: Any = None  # the latest that the pool has announced
        self._turn_ends = time.monotonic() + TURN_S

    def tell(self, note: object) -> None:
        self._post(Message(Kind.NOTE, self._task, note))

    def mail(self, address: Address, content: object) -> None:
        """Goes straight to that task's rank, and is dropped if the task has ended. It arrives pickled."""
        self._post(Message(Kind.MAIL, address.task, pickle.dumps(content, pickle.HIGHEST_PROTOCOL), address.rank))

    def ask(self, question: object) -> Any:
        """Waits for an answer, which is None if the task is cancelled. Only for lead tasks."""
        self._post(Message(Kind.QUESTION, self._task, question))
        return None if self.cancelled else self.answers.get()

    def give_way(self, priority: float) -> None:
        """Lets waiting tasks before `priority` have up to half of the rank's time. Only for lead tasks."""
        if (paused := time.monotonic()) >= self._turn_ends:
            self.ask(Pause(priority))
            resumed = time.monotonic()
            self._turn_ends = resumed + max(resumed - paused, TURN_S)

    def cancel(self) -> None:
        self.cancelled = True
        self.answers.put(None)


class Runner:
    """One thread that runs `function(shared value, link, *arguments)` for one task after another."""

    def __init__(self, rank: int, post: Callable[[Message], None], own: object = None) -> None:
        self._rank, self._post, self._own = rank, post, own
        self._inbox: SimpleQueue[Message | None] = SimpleQueue()
        self.links: dict[int, Link] = {}
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def deliver(self, message: Message) -> None:
        if message.kind == Kind.TASK:
            self.links[message.task] = Link(message.task, self._post, self._own, self._rank)
            self.links[message.task].news = message.body[-1]
            self._inbox.put(message)
        elif message.kind == Kind.PRELOAD:
            self._inbox.put(message)
        elif link := self.links.get(message.task):
            if message.kind == Kind.NEWS:
                link.news = message.body
            elif message.kind == Kind.CANCEL:
                link.cancel()
            elif link.on_mail:
                link.on_mail(message.body)

    @property
    def is_awaiting_mail(self) -> bool:
        return any(link.is_awaiting_mail for link in list(self.links.values()))

    def close(self, *, wait: bool) -> None:
        for link in list(self.links.values()):
            link.cancel()
        self._inbox.put(None)
        if wait:
            self._thread.join()

    def _run(self) -> None:
        value = None
        while message := self._inbox.get():
            if message.kind == Kind.PRELOAD:
                with suppress(Exception):  # the first task that needs it says what is wrong
                    import_module(message.body)
                continue
            function, pickled, arguments, _ = message.body
            link, started = self.links[message.task], time.perf_counter()
            try:
                if pickled is not None:
                    value = None
                    give_back_memory()
                    value = pickle.loads(pickled)
                result = None if link.cancelled else function(value, link, *arguments)
                reply = Message(Kind.RESULT, message.task, (result, time.perf_counter() - started))
            except BaseException as error:
                reply = Message(Kind.FAILURE, message.task, explain(error, self._rank))
            del self.links[message.task]
            self._post(reply)


def explain(error: BaseException, rank: int) -> RiskScucError:
    """The error itself if it explains itself, and otherwise one that says where it came from."""
    if isinstance(error, RiskScucError):
        return error
    where = traceback.extract_tb(error.__traceback__)[-1]
    return RiskScucError(
        f"rank {rank} failed: {type(error).__name__}: {error} (in {where.name}, {where.filename}:{where.lineno})"
    )


def give_back_memory() -> None:
    """That of finished solves, since many ranks share a node. Models refer to each other, and glibc keeps the freed."""
    global _bytes_after_collecting
    with suppress(OSError, AttributeError):
        if _resident_bytes() > _bytes_after_collecting + GROWTH_WORTH_COLLECTING_BYTES:
            gc.collect()
            ctypes.CDLL(None).malloc_trim(0)
            _bytes_after_collecting = _resident_bytes()


def _resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE
