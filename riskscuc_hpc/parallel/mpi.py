"""Messages between ranks. Blocking MPI calls spin, so a rank polls and sleeps instead."""

import pickle
import time
from collections.abc import Callable
from queue import Empty, Queue

from mpi4py import MPI

from .segments import unlink_own_segments
from .task import Kind, Message, Runner, explain

SHORTEST_NAP_S, LONGEST_NAP_S = 0.0002, 0.05
GOODBYE_WAIT_S = 20.0


class MpiTransport:
    def __init__(self) -> None:
        self._world = MPI.COMM_WORLD
        self.rank, self.size = self._world.rank, self._world.size
        self._sending: list[MPI.Request] = []
        self._status = MPI.Status()
        self._world.Barrier()
        unlink_own_segments()

    def send(self, rank: int, message: Message) -> None:
        self._sending.append(self._world.Isend(pickle.dumps(message, pickle.HIGHEST_PROTOCOL), rank))

    def still_sending(self) -> bool:
        self._sending = [request for request in self._sending if not request.Test()]
        return bool(self._sending)

    def receive(self) -> Message | None:
        self.still_sending()
        # A probe may only move a message into view, for the next probe to find.
        probed = self._world.Improbe(status=self._status) or self._world.Improbe(status=self._status)
        if not probed:
            return None
        buffer = bytearray(self._status.Get_count())
        request = probed.Irecv(buffer)
        while not request.Test():
            self.still_sending()
            time.sleep(SHORTEST_NAP_S)
        return pickle.loads(buffer)

    def serve(self, signalled: Callable[[], bool]) -> None:
        """A worker's life: runs tasks until rank 0 says stop. Signals and errors are for rank 0 to act on."""
        outbox: Queue[Message] = Queue()  # SimpleQueue.get can overrun its timeout for ever
        runner, nap, reported = Runner(self.rank, outbox.put), SHORTEST_NAP_S, False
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
                self.send(0, outbox.get(timeout=SHORTEST_NAP_S if self._sending else nap))
                nap = SHORTEST_NAP_S
            except Empty:
                nap = min(1.5 * nap, LONGEST_NAP_S)
            except Exception as error:
                self.send(0, Message(Kind.FAILURE, body=explain(error, self.rank)))
        runner.close(wait=False)
        self.send(0, Message(Kind.GOODBYE))
        while self.still_sending():
            time.sleep(SHORTEST_NAP_S)
        MPI.Finalize()

    def dismiss(self, status: int) -> None:
        """Rank 0's last act. MPI cannot end with messages in flight, so each worker's are read up to its goodbye."""
        for rank in range(1, self.size):
            self.send(rank, Message(Kind.STOP))
        staying, deadline = self.size - 1, time.monotonic() + GOODBYE_WAIT_S
        while staying:
            if message := self.receive():
                staying -= message.kind == Kind.GOODBYE
            elif time.monotonic() > deadline:
                self._world.Abort(status)
            else:
                time.sleep(10 * SHORTEST_NAP_S)
        self.still_sending()
        MPI.Finalize()
