"""Rank 0's side: hands tasks out on demand and calls back with their results. Alone, it runs them itself."""

import heapq
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from math import inf
from queue import Empty, Queue
from typing import Any, Protocol

from ..errors import Interrupted
from .task import TURN_S, Kind, Message, Pause, Runner, Shared

URGENT = 0  # the first priority, and the only one that rank 0 takes up while its lead task waits for an answer
# A slot is where a task runs: a worker's rank, or one of rank 0's two threads.
LEAD = -1
LOCAL = 0
SHORTEST_NAP_S = 0.0002
LONGEST_NAP_S = 0.005


class Transport(Protocol):
    size: int

    def send(self, rank: int, message: Message) -> None: ...

    def receive(self) -> Message | None: ...


@dataclass(order=True)
class _Task:
    priority: float
    number: int
    function: Callable[..., Any] = field(compare=False)
    shared: Shared = field(compare=False)
    arguments: tuple[Any, ...] = field(compare=False)
    on_result: Callable[[Any], None] = field(compare=False)
    on_note: Callable[[Any], None] | None = field(compare=False)
    slot: int = field(default=LOCAL, compare=False)
    started: float = field(default=0.0, compare=False)
    cancelled: bool = field(default=False, compare=False)
    hears_news: bool = field(default=False, compare=False)


@dataclass
class Usage:
    """Where the time went."""

    tasks: list[tuple[str, int, float]] = field(default_factory=list)  # function, slot, seconds
    messages: int = 0
    message_seconds: float = 0.0  # on rank 0, sending and receiving


class Pool:
    """Callbacks run inside `poll`, on the caller's thread."""

    def __init__(
        self, transport: Transport | None = None, stop_time: float = inf, own: Any = None, rank: int = 0
    ) -> None:
        """`rank` is the one that errors name. It is not 0 in the pool of a group."""
        self._transport = transport
        self.own = own  # what rank 0 brought to the call; a task finds its own rank's in its link
        self.size = transport.size if transport else 1
        self.signalled = False  # on any rank
        self._stop_time = stop_time
        self.usage = Usage()
        self._inbox: Queue[Message] = Queue()  # SimpleQueue.get can overrun its timeout for ever
        self._runners = {slot: Runner(rank, self._inbox.put, own) for slot in (LEAD, LOCAL)}
        self._waiting: list[_Task] = []
        self._waiting_lead: list[_Task] = []
        self._running: dict[int, _Task] = {}
        self._idle = list(range(self.size - 1, 0, -1))
        self._busy: dict[int, int] = defaultdict(int)
        self._holds: dict[int, int] = {}  # the shared value that each slot has
        self._asking: int | None = None
        self._pause: tuple[float, float] | None = None  # the priority that the lead task gives way to, and until when
        self._numbers = count()
        self._news: object = None

    def submit(
        self,
        function: Callable[..., Any],
        shared: Shared,
        *arguments: Any,
        on_result: Callable[[Any], None],
        on_note: Callable[[Any], None] | None = None,
        priority: float = 1,
        lead: bool = False,
        hears_news: bool = False,
    ) -> int:
        """Lower priorities go first. A lead task runs on rank 0, which takes other work only while it waits.

        Returns a ticket for `cancel`.
        """
        task = _Task(priority, next(self._numbers), function, shared, arguments, on_result, on_note)
        task.hears_news = hears_news
        heapq.heappush(self._waiting_lead if lead else self._waiting, task)
        return task.number

    def preload(self, module: str) -> None:
        """Has the workers import it while rank 0 reads its input."""
        for rank in range(1, self.size):
            self._send(rank, Message(Kind.PRELOAD, body=module))

    def announce(self, news: object) -> None:
        """Sets `link.news` of the tasks that hear news, whether they are running or start later."""
        self._news = news
        for task in self._running.values():
            if task.hears_news and not task.cancelled:
                self._send(task.slot, Message(Kind.NEWS, task.number, news))

    @property
    def stop_requested(self) -> bool:
        return self.signalled or time.time() >= self._stop_time

    def answer(self, reply: object) -> None:
        """Answers the question that the lead task is waiting on."""
        if self._asking is not None and (link := self._runners[LEAD].links.get(self._asking)):
            link.answers.put(reply)
        self._asking = self._pause = None

    def poll(self, timeout_s: float = 0.1) -> None:
        """Handles one message, or none within the timeout. Raises the error of any task that failed."""
        deadline, nap = time.monotonic() + timeout_s, SHORTEST_NAP_S
        self._hand_out()
        while not (message := self._next_message(nap if self._transport else timeout_s)):
            if time.monotonic() >= deadline:
                return
            nap = min(2 * nap, LONGEST_NAP_S)
        self._handle(message)

    def map(self, function: Callable[..., Any], shared: Shared, batches: Iterable[Any]) -> list[Any]:
        """Results in order. Raises Interrupted after a signal."""
        results: dict[int, Any] = {}
        tickets = [
            self.submit(function, shared, batch, on_result=partial(results.__setitem__, place))
            for place, batch in enumerate(batches)
        ]
        while len(results) < len(tickets):
            if self.stop_requested:
                self.cancel_all()
                raise Interrupted("interrupted; run the same command again to carry on")
            self.poll()
        return [results[place] for place in sorted(results)]

    def cancel_all(self) -> None:
        """Drops waiting tasks and asks running ones to end. No callback of theirs is called again."""
        self._waiting, self._waiting_lead = [], []
        self._asking = self._pause = None
        for ticket in self._running:
            self.cancel(ticket)

    def cancel(self, ticket: int) -> None:
        """The same for one task that is not a lead task."""
        if (task := self._running.get(ticket)) is None:
            self._waiting = sorted(task for task in self._waiting if task.number != ticket)
        elif not task.cancelled:
            task.cancelled = True
            self.usage.tasks.append((task.function.__name__, task.slot, time.monotonic() - task.started))
            self._send(task.slot, Message(Kind.CANCEL, task.number))

    def close(self, *, wait: bool = True) -> None:
        """Ends rank 0's threads. A solver may take some seconds to notice, which a process about to exit can skip."""
        for runner in self._runners.values():
            runner.close(wait=wait)

    def _hand_out(self) -> None:
        waiting, leads = self._waiting, self._waiting_lead
        while waiting and self._idle:
            self._start(heapq.heappop(waiting), self._idle.pop())
        if self._busy[LOCAL]:
            return
        if self._pause:
            if waiting and waiting[0].priority < self._pause[0] and time.monotonic() < self._pause[1]:
                self._start(heapq.heappop(waiting), LOCAL)
            else:
                self.answer(None)
        elif self._busy[LEAD]:
            # A solver can take many seconds to notice that it is cancelled.
            is_ending = all(task.cancelled for task in self._running.values() if task.slot == LEAD)
            if is_ending and leads and waiting and leads[0] < waiting[0] and self.size > 1:
                return  # a long task here would keep the next lead waiting while the workers fall idle
            if waiting and (is_ending or (self._asking is not None and waiting[0].priority <= URGENT)):
                self._start(heapq.heappop(waiting), LOCAL)
        elif leads and (not waiting or leads[0] < waiting[0]):
            self._start(heapq.heappop(leads), LEAD)
        elif waiting:
            self._start(heapq.heappop(waiting), LOCAL)

    def _start(self, task: _Task, slot: int) -> None:
        pickled = None if self._holds.get(slot) == task.shared.key else task.shared.pickled
        task.slot = slot
        self._holds[slot] = task.shared.key
        self._running[task.number] = task
        self._busy[slot] += 1
        task.started = time.monotonic()
        news = self._news if task.hears_news else None
        self._send(slot, Message(Kind.TASK, task.number, (task.function, pickled, task.arguments, news)))

    def _send(self, slot: int, message: Message) -> None:
        if slot in self._runners:
            self._runners[slot].deliver(message)
        elif self._transport:
            started = time.thread_time()
            self._transport.send(slot, message)
            self._count_message(started)

    def _count_message(self, started: float) -> None:
        self.usage.messages += 1
        self.usage.message_seconds += time.thread_time() - started

    def _next_message(self, wait_s: float) -> Message | None:
        started = time.thread_time()
        if self._transport and self._inbox.empty() and (message := self._transport.receive()):
            self._count_message(started)
            return message
        try:
            return self._inbox.get(timeout=wait_s)
        except Empty:
            return None

    def _handle(self, message: Message) -> None:
        if message.kind == Kind.SIGNAL:
            self.signalled = True
            return
        if message.kind == Kind.MAIL:
            self._send(message.to, message)
            return
        task = self._running.get(message.task)
        if task and message.kind in (Kind.RESULT, Kind.FAILURE):
            del self._running[task.number]
            self._busy[task.slot] -= 1
            if task.slot > LOCAL:
                self._idle.append(task.slot)
        if message.kind == Kind.FAILURE:
            raise message.body
        if task is None or task.cancelled:
            return
        if message.kind == Kind.RESULT:
            result, seconds = message.body
            self.usage.tasks.append((task.function.__name__, task.slot, seconds))
            task.on_result(result)
        elif isinstance(message.body, Pause):
            self._asking = task.number
            self._pause = (message.body.priority, time.monotonic() + TURN_S)
        elif task.on_note:
            if message.kind == Kind.QUESTION:
                self._asking = task.number
            task.on_note(message.body)
