"""Notices that another coordinator on the same database has died, and adopts its jobs.

Each coordinator counts up its own row. One whose count stands still for a whole lease, while we could
read it, is taken for dead. No two clocks are compared, and an outage of the database condemns no one.
If it was only frozen, it finds on waking that it can write to neither its steps nor its jobs.
"""

import logging
import random
import time

from dbos import DBOS

from modtop_coordinator.store import Store

BEATS_PER_LEASE = 6

_RESIGNED = -1

_log = logging.getLogger(__name__)


class Leases:
    def __init__(self, store: Store, own_id: str, seconds: float) -> None:
        self._store, self._id, self._seconds = store, own_id, seconds
        self._count = random.getrandbits(48)  # so that a restart does not repeat the last count
        self._standing: dict[str, tuple[int, float]] = {}
        self._last_look = time.monotonic()

    async def beat(self) -> None:
        self._count += 1
        counts = await self._store.beat(self._id, self._count)
        now = time.monotonic()
        if now - self._last_look > self._seconds / 2:
            self._standing = {}
        self._last_look = now
        earlier, self._standing = self._standing, {}
        for other, count in counts.items():
            since = earlier[other][1] if other in earlier and earlier[other][0] == count else now
            self._standing[other] = count, since
        for other, (count, since) in self._standing.items():
            if other != self._id and (count == _RESIGNED or now - since > self._seconds):
                await self._adopt(other, count)

    async def _adopt(self, other: str, count: int) -> None:
        adopted = await DBOS.recover_workflows_async([other])
        await self._store.forget_coordinator(other, count)
        _log.info("a coordinator has gone", extra={"coordinator": other, "adopted": len(adopted)})

    async def resign(self) -> None:
        """Let the others adopt our jobs without waiting for the lease to end."""
        await self._store.beat(self._id, _RESIGNED)
