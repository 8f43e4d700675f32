"""What a local run keeps in its output folder: the job database, the services' log, and a lock."""

import fcntl
import hashlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from modtop._cli.output import tell
from modtop._files.publishing import STATE_FOLDER
from modtop._shared.text import file_error
from modtop.errors import ModtopError
from modtop.type.v1.problem_pb2 import Problem

_COMPILING = "Compiling kernels that this problem needs, once. That counts against any time limit."


@dataclass(frozen=True)
class Workspace:
    """Each problem has a database of its own, so a changed file can never meet the old job."""

    database: Path
    log: Path

    @contextmanager
    def announcing_compilation(self) -> Iterator[None]:
        """Tell the user, once, if a service logs that it is compiling."""
        ended = threading.Event()

        def watch() -> None:
            with suppress(OSError), self.log.open("rb") as log:
                while not ended.wait(0.3):
                    if b'"compiling kernels"' in log.read():
                        tell(_COMPILING)
                        return

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            ended.set()
            watcher.join()

    def forget_job(self) -> None:
        for suffix in ("", "-wal", "-shm"):
            Path(f"{self.database}{suffix}").unlink(missing_ok=True)


@contextmanager
def workspace(out: Path, problem: Problem) -> Iterator[Workspace]:
    """Claim the output folder, before any time is spent on a result that could not be written."""
    state = out / STATE_FOLDER
    try:
        state.mkdir(parents=True, exist_ok=True)
        lock = (state / "lock").open("w")
    except OSError as error:
        raise file_error(out, f"cannot be the output folder: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ModtopError(f"another modtop run is writing to {out}") from None
        digest = hashlib.sha256(problem.SerializeToString(deterministic=True)).hexdigest()[:16]
        (state / "services.log").unlink(missing_ok=True)
        yield Workspace(state / f"job-{digest}.sqlite", state / "services.log")
