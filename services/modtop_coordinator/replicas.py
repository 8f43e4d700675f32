"""The replicas of one solver, and which of their slots are free.

gRPC's Python client balances by round robin only, which leaves replicas idle while others queue. So
the coordinator counts slots itself, and a call waits here until one is free anywhere.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import asynccontextmanager, suppress

import grpc

from modtop.errors import Unavailable
from modtop.runtime.v1 import runtime_pb2, runtime_pb2_grpc
from modtop_runtime import metrics

_PROBE_SECONDS = 5.0

_log = logging.getLogger(__name__)


class Replica:
    """`slots` is 0 while the replica is not known to be up."""

    def __init__(self, address: str, channel: grpc.aio.Channel) -> None:
        self.address, self.channel = address, channel
        self.slots = self.busy = 0
        self.version = ""
        self.suspect = asyncio.Event()


class Replicas:
    """A call fails once no replica has been up for `patience` seconds."""

    def __init__(self, server: str, connect: Callable[[str], grpc.aio.Channel], patience: float) -> None:
        self.server = server
        self.waiting = 0
        self._last_up = time.monotonic()
        self._connect, self._patience = connect, patience
        self._watched: dict[str, tuple[Replica, asyncio.Task[None]]] = {}
        self._turn = asyncio.Lock()  # first come, first served
        self._changed = asyncio.Event()
        self._closing: set[asyncio.Task[None]] = set()
        for name, meaning, read in (
            ("solver_slots", "Slots on the replicas that are up.", lambda: sum(each.slots for each in self)),
            (
                "solver_slots_busy",
                "Slots that this coordinator holds.",
                lambda: sum(each.busy for each in self),
            ),
            ("solver_calls_waiting", "Calls that wait for a free slot.", lambda: self.waiting),
        ):
            metrics.gauge(name, meaning, read, solver=server)

    def __iter__(self) -> Iterator[Replica]:
        return (replica for replica, _ in list(self._watched.values()))

    def update(self, addresses: Iterable[str]) -> None:
        """Use exactly these replicas from now on. Calls on one that is dropped run to their end."""
        wanted = dict.fromkeys(addresses)
        for address in self._watched.keys() - wanted.keys():
            replica, watcher = self._watched.pop(address)
            watcher.cancel()
            closing = asyncio.create_task(self._close_when_idle(replica))
            self._closing.add(closing)
            closing.add_done_callback(self._closing.discard)
        for address in wanted:
            if address not in self._watched:
                replica = Replica(address, self._connect(address))
                self._watched[address] = replica, asyncio.create_task(self._watch(replica))

    @asynccontextmanager
    async def slot(self) -> AsyncIterator[Replica]:
        """Hold a slot on the replica with the most free ones."""
        self.waiting += 1
        asked = time.monotonic()
        try:
            async with self._turn:
                replica = await self._free_replica(asked)
                replica.busy += 1
        finally:
            self.waiting -= 1
        try:
            yield replica
        except Unavailable:
            replica.slots = 0
            replica.suspect.set()
            raise
        finally:
            replica.busy -= 1
            self._changed.set()

    async def _free_replica(self, asked: float) -> Replica:
        while True:
            best = max(self, key=lambda replica: replica.slots - replica.busy, default=None)
            if best and best.busy < best.slots:
                return best
            if any(replica.slots or replica.busy for replica in self):
                self._last_up = time.monotonic()
            elif time.monotonic() - max(asked, self._last_up) > self._patience:
                tried = ", ".join(self._watched) or "none is known"
                raise Unavailable(f"no {self.server} replica has answered for {self._patience:g} s ({tried})")
            self._changed.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(0.5):
                    await self._changed.wait()

    async def _watch(self, replica: Replica) -> None:
        """Ask for the replica's capacity now and then, and at once after a failed call."""
        stub = runtime_pb2_grpc.RuntimeServiceStub(replica.channel)
        while True:
            replica.suspect.clear()
            try:
                capacity = await stub.GetCapacity(
                    runtime_pb2.GetCapacityRequest(), timeout=_PROBE_SECONDS, wait_for_ready=not replica.slots
                )
                fault = "" if capacity.server == self.server else f"it is a {capacity.server} server"
                replica.slots, replica.version = 0 if fault else capacity.slots, capacity.version
            except grpc.aio.AioRpcError as error:
                replica.slots, fault = 0, error.details() or error.code().name
            if fault:
                _log.warning("a replica is down", extra={"address": replica.address, "cause": fault})
            self._changed.set()
            with suppress(TimeoutError):
                async with asyncio.timeout(0.5 if fault else _PROBE_SECONDS):
                    await replica.suspect.wait()

    @staticmethod
    async def _close_when_idle(replica: Replica) -> None:
        while replica.busy:
            await asyncio.sleep(1)
        await replica.channel.close()
