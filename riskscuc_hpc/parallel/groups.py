"""Jobs side by side, each on a group of ranks with a pool of its own.

A group's leader and its workers are all tasks of the one pool that spans the ranks, and they mail each other directly.
Rank 0 only decides who joins which group, so it is free to lead or join one too.
"""

import heapq
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import count
from typing import Any, NamedTuple

from ..errors import Interrupted, RiskScucError
from .pool import Pool
from .task import Address, Kind, Link, Message, Runner, Shared, explain, give_back_memory

STOP = "stop"  # the only news that a leader hears
LEADING = 1  # a priority: a rank that is free leads a job before it joins one
JOINING = 2


class _Joined(NamedTuple):
    slot: int
    address: Address


class _Ended(NamedTuple):
    result: Any
    error: RiskScucError | None


class _GroupPool(Pool):
    """Its size counts the ranks that are on their way, and grows when more join."""

    def __init__(self, link: Link, size: int) -> None:
        super().__init__(own=link.own, rank=link.address.rank)
        self._link = link
        self._addresses: dict[int, Address] = {}
        self._unsent: dict[int, list[Message]] = {}
        self._grow(size)
        link.on_mail = lambda pickled: self._inbox.put(Message(Kind.MAIL, body=pickled))

    @property
    def stop_requested(self) -> bool:
        return self._link.cancelled or self._link.news == STOP

    def _grow(self, size: int) -> None:
        self._idle[:0] = range(size - 1, self.size - 1, -1)
        self.size = max(size, self.size)
        self._link.is_awaiting_mail = self.size > 1

    def _send(self, slot: int, message: Message) -> None:
        if slot in self._runners:
            super()._send(slot, message)
        elif slot in self._addresses:
            self._link.mail(self._addresses[slot], message)
        else:
            self._unsent.setdefault(slot, []).append(pickle.loads(pickle.dumps(message)))  # as it is now

    def _handle(self, message: Message) -> None:
        content = pickle.loads(message.body) if message.kind == Kind.MAIL else message
        if isinstance(content, _Joined):
            self._addresses[content.slot] = content.address
            self._grow(content.slot + 1)
            for unsent in self._unsent.pop(content.slot, ()):
                self._send(content.slot, unsent)
        else:
            super()._handle(content)


def lead_group(value: Any, link: Link, size: int, function: Callable[..., Any], *arguments: Any) -> None:
    pool = _GroupPool(link, size)
    link.tell(link.address)
    give_back_memory()
    try:
        link.tell(_Ended(function(value, pool, link.tell, *arguments), None))
    except BaseException as error:
        link.tell(_Ended(None, explain(error, link.address.rank)))
    finally:
        pool.close()  # after the news of the end, since a cancelled solver can be slow to stop


def join_group(_: Any, link: Link, leader: Address, slot: int) -> None:
    """Works for the leader until it is cancelled."""

    def post(message: Message) -> None:
        try:
            link.mail(leader, message)
        except Exception as error:
            link.mail(leader, Message(Kind.FAILURE, message.task, explain(error, link.address.rank)))

    runner = Runner(link.address.rank, post, link.own)
    link.on_mail = link.answers.put
    link.mail(leader, _Joined(slot, link.address))
    try:
        while (pickled := link.answers.get()) is not None:
            runner.deliver(pickle.loads(pickled))
    finally:
        runner.close(wait=True)


@dataclass(order=True)
class _Job:
    priority: tuple[float, ...]
    number: int
    function: Callable[..., Any] = field(compare=False)
    arguments: tuple[Any, ...] = field(compare=False)
    alone: Callable[..., Any] = field(compare=False)
    on_result: Callable[[Any], None] = field(compare=False)
    on_note: Callable[[Any], None] = field(compare=False)
    is_wanted: Callable[[], bool] = field(compare=False)
    size: int = field(default=1, compare=False)  # of its group
    leader: Address | None = field(default=None, compare=False)  # once it has begun
    tickets: list[int] = field(default_factory=list, compare=False)  # the leader's, then those of its workers


class Groups:
    """Runs `function(value, pool, tell, *arguments)` for each job. A rank keeps its copy of `value` from job to job.

    A job with none beside it runs on the caller's thread instead, as `alone(value, *arguments)`, and may use the whole
    pool. Callbacks may submit further jobs.
    """

    def __init__(self, pool: Pool, value: object, most: int | None = None) -> None:
        self._pool, self._value = pool, value
        self.most = min(most or pool.size, pool.size)  # jobs at once
        self._waiting: list[_Job] = []
        self._running: list[_Job] = []
        self._numbers = count()
        self._errors: list[RiskScucError] = []

    @cached_property
    def _shared(self) -> Shared:
        return Shared(self._value)

    def submit(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        alone: Callable[..., Any],
        on_result: Callable[[Any], None],
        on_note: Callable[[Any], None],
        priority: tuple[float, ...] = (),
        is_wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        """Lower priorities go first. A job that is not wanted when its turn comes is dropped."""
        job = _Job(priority, next(self._numbers), function, arguments, alone, on_result, on_note, is_wanted)
        heapq.heappush(self._waiting, job)

    def run(self, meanwhile: Callable[[], None] = lambda: None) -> None:
        """Until no job is left. After a signal or an error, the running jobs first stop and save their work."""
        pool = self._pool
        pool.announce(None)
        meanwhile()
        try:
            while (self._waiting or self._running) and not (pool.stop_requested or self._errors):
                if not self._running and (self.most == 1 or len(self._waiting) == 1):
                    self._run_alone(heapq.heappop(self._waiting))
                else:
                    self._form_groups()
                    if self._running:
                        pool.poll()
                meanwhile()
            is_unfinished = bool(self._waiting or self._running)
            self._stop_running_jobs()
        finally:
            pool.cancel_all()
        if self._errors:
            raise self._errors[0]
        if is_unfinished:
            raise Interrupted("interrupted; run the same command again to carry on")

    def _run_alone(self, job: _Job) -> None:
        if job.is_wanted():
            job.on_result(job.alone(self._value, *job.arguments))

    def _form_groups(self) -> None:
        """Free ranks take the waiting jobs, and any that are left join the smallest groups."""
        running = self._running
        free = self._pool.size - sum(job.size for job in running)
        if not free:
            return
        while self._waiting and free and len(running) < self.most:
            if (job := heapq.heappop(self._waiting)).is_wanted():
                running.append(job)
                free -= 1
        if not running:
            return
        for _ in range(free):
            min(running, key=lambda job: (job.size, job.priority)).size += 1
        for job in running:
            self._call_up(job)

    def _call_up(self, job: _Job) -> None:
        """Workers are called once their leader has begun, so that their mail finds it."""
        submit = partial(self._pool.submit, on_result=lambda _: None)
        if not job.tickets:
            work = (job.size, job.function, *job.arguments)
            hear = partial(self._hear, job)
            job.tickets.append(submit(lead_group, self._shared, *work, on_note=hear, priority=LEADING, hears_news=True))
        if job.leader:
            for slot in range(len(job.tickets), job.size):
                job.tickets.append(submit(join_group, self._shared, job.leader, slot, priority=JOINING))

    def _hear(self, job: _Job, note: object) -> None:
        if isinstance(note, Address):
            job.leader = note
            self._call_up(job)
        elif isinstance(note, _Ended):
            self._disband(job)
            if note.error:
                self._errors.append(note.error)
            else:
                job.on_result(note.result)
        else:
            job.on_note(note)

    def _disband(self, job: _Job) -> None:
        self._running.remove(job)
        for ticket in job.tickets:
            self._pool.cancel(ticket)

    def _stop_running_jobs(self) -> None:
        for job in [job for job in self._running if job.leader is None]:
            self._disband(job)
        self._pool.announce(STOP)
        while self._running:
            self._pool.poll()
