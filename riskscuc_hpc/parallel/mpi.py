"""Messages between ranks. Blocking MPI calls spin, so a rank polls and sleeps instead."""

import pickle
import time
from collections.abc import Callable
from contextlib import suppress
from math import inf
from queue import Empty, Queue

from mpi4py import MPI

from .pool import SHORTEST_NAP_S
from .task import Kind, Message, Runner, explain

LONGEST_NAP_S = 0.05
LEADERS_NAP_S = 0.005  # the longest, on a rank that others are working for
GOODBYE_WAIT_S = 20.0


class MpiTransport:
    def __init__(self, comm: MPI.Intracomm) -> None:
        """Every message on the communicator is taken to be ours."""
        self._comm = comm
        self.rank, self.size = comm.rank, comm.size
        self._sending: list[MPI.Request] = []
        self._status = MPI.Status()

    def send(self, rank: int, message: Message) -> None:
        # A synchronous send ends only once it is received, which is how a worker knows that no mail is in flight.
        begin = self._comm.Issend if message.kind == Kind.MAIL else self._comm.Isend
        self._sending.append(begin(pickle.dumps(message, pickle.HIGHEST_PROTOCOL), rank))

    def still_sending(self) -> bool:
        self._sending = [request for request in self._sending if not request.Test()]
        return bool(self._sending)

    def receive(self) -> Message | None:
        pickled = self._receive_bytes()
        return pickle.loads(pickled) if pickled else None

    def _receive_bytes(self) -> bytearray | None:
        self.still_sending()
        # A probe may only move a message into view, for the next probe to find.
        probed = self._comm.Improbe(status=self._status) or self._comm.Improbe(status=self._status)
        if not probed:
            return None
        buffer = bytearray(self._status.Get_count())
        request = probed.Irecv(buffer)
        while not request.Test():
            self.still_sending()
            time.sleep(SHORTEST_NAP_S)
        return buffer

    def serve(self, signalled: Callable[[], bool], own: object = None) -> Runner:
        """A worker's life: runs tasks until rank 0 says stop. Signals and errors are for rank 0 to act on.

        Returns the runner, whose last task may not yet have noticed that it is cancelled.
        """
        outbox: Queue[Message] = Queue()  # SimpleQueue.get can overrun its timeout for ever
        runner = Runner(self.rank, outbox.put, own)
        nap, reported = SHORTEST_NAP_S, False
        while True:
            try:
                if signalled() and not reported:
                    reported = True
                    self.send(0, Message(Kind.SIGNAL))
                if message := self.receive():
                    if message.kind == Kind.STOP:
                        break
                    runner.deliver(message)
                    nap = SHORTEST_NAP_S
                    continue
                message = outbox.get(timeout=min(nap, LEADERS_NAP_S / 5) if self._sending else nap)
                self.send(message.to, message)
                nap = SHORTEST_NAP_S
            except Empty:
                nap = min(1.5 * nap, LEADERS_NAP_S if runner.is_awaiting_mail else LONGEST_NAP_S)
            except Exception as error:
                self.send(0, Message(Kind.FAILURE, body=explain(error, self.rank)))
        runner.close(wait=False)
        self._take_leave()
        return runner

    def _take_leave(self) -> None:
        """Other workers' mail must still be received, until all of them have said goodbye."""
        while self.still_sending():
            self._next_kind()
        self.send(0, Message(Kind.GOODBYE))
        while self._next_kind() != Kind.PARTING:
            pass
        MPI.Request.Waitall(self._sending)

    def _next_kind(self) -> Kind | None:
        """Drops a message, or naps if there is none."""
        if pickled := self._receive_bytes():
            with suppress(Exception):  # of no interest now, even if it cannot be read
                return pickle.loads(pickled).kind
        else:
            time.sleep(10 * SHORTEST_NAP_S)
        return None

    def stop_workers(self, wait_s: float = inf) -> bool:
        """No message may be left in flight, so each worker's are read up to its goodbye. False if one stays away."""
        for rank in range(1, self.size):
            self.send(rank, Message(Kind.STOP))
        staying, deadline = self.size - 1, time.monotonic() + wait_s
        while staying:
            if self._next_kind() == Kind.GOODBYE:
                staying -= 1
            if staying and time.monotonic() > deadline:
                return False
        for rank in range(1, self.size):
            self.send(rank, Message(Kind.PARTING))
        MPI.Request.Waitall(self._sending)
        return True

    def dismiss(self, status: int) -> None:
        """The last act of a program's rank 0."""
        if not self.stop_workers(GOODBYE_WAIT_S):
            self._comm.Abort(status)
        self.finalise()

    @staticmethod
    def finalise() -> None:
        MPI.Finalize()
