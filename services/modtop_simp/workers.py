"""Threads for independent pieces of work. No sum ever runs across pieces, so no result depends on them."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Workers:
    """The calling thread and `threads` - 1 others, which end when this object is dropped."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(max(threads - 1, 1))

    def map(self, function: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
        """The results in order. Each thread takes the next item as soon as it is free."""
        waiting = list(enumerate(items))
        queue, results = iter(waiting), {}

        def drain() -> None:
            for index, item in queue:
                results[index] = function(item)

        others = [self._pool.submit(drain) for _ in range(min(self.threads, len(waiting)) - 1)]
        try:
            drain()
        finally:
            started = [other for other in others if not other.cancel()]
            wait(started)
        for other in started:
            other.result()
        return [results[index] for index in range(len(waiting))]

    def split(self, function: Callable[[int, int], _Result], count: int) -> list[_Result]:
        """Call `function(start, stop)` on ranges that cover 0 to `count`."""
        parts = 1 if self.threads == 1 else max(min(count, 4 * self.threads), 1)
        return self.map(lambda k: function(k * count // parts, (k + 1) * count // parts), range(parts))
