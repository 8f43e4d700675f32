"""Wakes those who wait for a job to change."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress

from modtop.errors import Unavailable

# A change made by another coordinator on the same database is only seen by looking again.
_POLL_SECONDS = 0.5


class Changes:
    def __init__(self) -> None:
        self._waiting: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        self._closed = False

    def announce(self, job_id: str) -> None:
        for changed in self._waiting.get(job_id, ()):
            changed.set()

    def close(self) -> None:
        """End all waits with `Unavailable`, so that callers turn to another coordinator."""
        self._closed = True
        for job_id in self._waiting:
            self.announce(job_id)

    @contextmanager
    def watching(self, job_id: str) -> Iterator[Callable[..., Awaitable[None]]]:
        """A function that waits until the job may have changed since it last returned."""
        changed = asyncio.Event()

        async def wait(at_most: float = _POLL_SECONDS) -> None:
            with suppress(TimeoutError):
                async with asyncio.timeout(min(at_most, _POLL_SECONDS)):
                    await changed.wait()
            changed.clear()
            if self._closed:
                raise Unavailable("the coordinator is shutting down; the job is kept")

        self._waiting[job_id].add(changed)
        try:
            yield wait
        finally:
            self._waiting[job_id].discard(changed)
            if not self._waiting[job_id]:
                del self._waiting[job_id]
