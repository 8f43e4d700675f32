"""The processor time and the memory of all the processes that a benchmark has started."""

import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

import psutil

from tests.support.processes import MODTOP

_SAMPLE_SECONDS = 0.25


class Usage:
    """Samples this process's descendants while it is entered. `peak` is their resident bytes together."""

    def __init__(self) -> None:
        self.peak, self.wall = 0, 0.0
        self._by_process: dict[int, float] = {}
        self._left = threading.Event()
        self._watcher = threading.Thread(target=self._watch)

    def __enter__(self) -> Self:
        self._sample()
        self._earlier, self._start = sum(self._by_process.values()), time.perf_counter()
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.wall = time.perf_counter() - self._start
        self._left.set()
        self._watcher.join()
        self._sample()

    @property
    def core_seconds(self) -> float:
        return sum(list(self._by_process.values())) - self._earlier

    def _watch(self) -> None:
        while not self._left.wait(_SAMPLE_SECONDS):
            self._sample()

    def _sample(self) -> None:
        memory = 0
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                self._by_process[child.pid] = sum(child.cpu_times()[:2])
                memory += child.memory_info().rss
        self.peak = max(self.peak, memory)


def usage_of_run(problem: Path, out: str, on_line: Callable[[str, Usage], None] = lambda *_: None) -> Usage:
    """Of `modtop run`. `on_line` gets each line of its progress, with the usage so far."""
    command = [*MODTOP, "run", str(problem), "--out", out]
    with (
        Usage() as usage,
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run,
    ):
        for line in run.stderr or ():
            on_line(line, usage)
    if run.returncode:
        raise subprocess.CalledProcessError(run.returncode, command)
    return usage
