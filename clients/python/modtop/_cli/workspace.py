"""What a local run keeps in its output folder: the job database, the services' log, and a lock."""

import fcntl
import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from modtop._files.results import STATE_FOLDER
from modtop._files.text import file_error
from modtop.errors import ModtopError
from modtop.type.v1.problem_pb2 import Problem


@dataclass(frozen=True)
class Workspace:
    """Each problem has a database of its own, so a changed file can never meet the old job."""

    database: Path
    log: Path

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
