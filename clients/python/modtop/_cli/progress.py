"""Shows a job's events: as a progress bar on a terminal, as plain lines anywhere else."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from modtop._cli.output import printable, tell
from modtop.type.v1.event_pb2 import Event

_SECONDS_BETWEEN_LINES = 5.0


def _numbers(event: Event) -> str:
    return "  ".join(
        f"{name} {getattr(event, name):.6g}" for name in ("objective", "bound") if event.HasField(name)
    )


class Shown:
    """Shows each event that is added, and keeps it for the report."""

    def __init__(self, show: Callable[[Event], None]) -> None:
        self._show = show
        self.events: list[Event] = []

    def add(self, event: Event) -> None:
        self.events.append(event)
        self._show(event)


@contextmanager
def progress() -> Iterator[Shown]:
    if not sys.stderr.isatty():
        yield Shown(_Lines().show)
        return
    from rich import progress as bars
    from rich.console import Console
    from rich.table import Column

    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(bar_width=20),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.fields[numbers]}", markup=False, style="bold"),
        bars.TextColumn("{task.fields[message]}", markup=False, table_column=Column(no_wrap=True, ratio=1)),
    )
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, expand=True) as bar:
        task = bar.add_task("starting", total=None, numbers="", message="")

        def show(event: Event) -> None:
            bar.update(task, description=printable(event.stage), message=printable(event.message))
            if event.HasField("progress"):
                bar.update(task, total=1, completed=min(event.progress, 0.999))  # at 1 its clock would stop
            if numbers := _numbers(event):
                bar.update(task, numbers=numbers)

        yield Shown(show)


class _Lines:
    """A line for each new stage, and one every few seconds within a stage."""

    def __init__(self) -> None:
        self._start = self._last = time.monotonic()
        self._stage: str | None = None

    def show(self, event: Event) -> None:
        now = time.monotonic()
        if event.stage != self._stage or now - self._last >= _SECONDS_BETWEEN_LINES:
            self._stage, self._last = event.stage, now
            parts = (f"{now - self._start:6.1f} s", event.stage, _numbers(event), event.message)
            tell(printable("  ".join(filter(None, parts))))
