"""Runs the services as child processes, on sockets that only this user can reach."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from modtop._shared.servers import COORDINATOR, SOLVERS, SOLVERS_OF_KIND, package_of
from modtop.errors import Unavailable

_MOST_RESTARTS = 5
_LONGEST_SOCKET_FOLDER = 60  # a socket's whole path must fit in about 100 bytes
# The children are wired to each other here. A server's settings in the environment are not for them.
_INHERITED = ("MODTOP_CORES", "MODTOP_SLOTS", "MODTOP_MEMORY_GB", "MODTOP_LOG_LEVEL")


class Child:
    """One server. It exits when its standard input closes, so it cannot outlive this process."""

    def __init__(self, server: str, listen: str, flags: Sequence[str], log: Path | None) -> None:
        self.server, self.address, self._flags, self.log = server, listen, flags, log
        self.starts = 0
        self.start()

    def start(self) -> None:
        module = ["-P", "-m", package_of(self.server)]
        environment = {k: v for k, v in os.environ.items() if not k.startswith("MODTOP_") or k in _INHERITED}
        log = self.log.open("ab") if self.log else None
        self.process = subprocess.Popen(
            [sys.executable, *module, "--supervised", "--listen", self.address, *self._flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env={"OPENBLAS_NUM_THREADS": "1", "GRPC_VERBOSITY": "ERROR"} | environment,
            process_group=0,  # Ctrl-C is for the parent, which cancels the job first
        )
        self.starts += 1
        if log:
            log.close()

    def wait_until_ready(self) -> None:
        assert self.process.stdout
        if not (address := self.process.stdout.readline().decode().strip()):
            self.process.wait()
            raise Unavailable(f"the {self.server} service did not start{self._last_words()}")
        self.address = address

    def _last_words(self) -> str:
        lines = self.log.read_text(encoding="utf-8", errors="replace").splitlines() if self.log else []
        return next((f": {line}" for line in reversed(lines) if not _is_json(line)), "")

    def ask_to_stop(self) -> None:
        for pipe in (self.process.stdin, self.process.stdout):
            assert pipe
            pipe.close()

    def wait_until_stopped(self) -> None:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(3)
        self.process.kill()
        self.process.wait()


def _is_json(line: str) -> bool:
    try:
        return isinstance(json.loads(line), dict)
    except ValueError:
        return False


def _private_folder() -> Path:
    short = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_SOCKET_FOLDER
    return Path(tempfile.mkdtemp(prefix="modtop-", dir=None if short else "/tmp"))


def _stop(children: Sequence[Child], folder: Path) -> None:
    for child in children:
        child.ask_to_stop()
    for child in children:
        child.wait_until_stopped()
    shutil.rmtree(folder, ignore_errors=True)


class LocalSolver:
    """One solver without a coordinator."""

    def __init__(self, name: str) -> None:
        if name not in SOLVERS:
            raise ValueError(f"there is no solver {name!r}; choose from {', '.join(SOLVERS)}")
        self._folder = _private_folder()
        self._child = Child(name, f"unix:{self._folder}/{name}", ["--log-level=error"], None)
        try:
            self._child.wait_until_ready()
        except BaseException:
            self.close()
            raise
        self.address = self._child.address

    def close(self) -> None:
        _stop([self._child], self._folder)


class LocalServices:
    """A coordinator and solvers. A child that dies is started again.

    `solvers` gives the number of replicas of each solver, or just their names. `flags` adds
    command-line flags for a server, such as `{"simp": ["--slots", "1"]}`. Without a `database` the jobs
    are gone after `close`. Logs go to the file `log`, or with `log_to_stderr` to standard error.
    """

    def __init__(
        self,
        solvers: Mapping[str, int] | Iterable[str] = SOLVERS,
        *,
        flags: Mapping[str, Sequence[str]] | None = None,
        database: Path | str | None = None,
        listen: str | None = None,
        log: Path | None = None,
        log_to_stderr: bool = False,
    ) -> None:
        self._folder = _private_folder()
        self.log = None if log_to_stderr else log or self._folder / "services.log"
        self.children: list[Child] = []
        self._closed = threading.Event()
        self._supervisor = threading.Thread(target=self._supervise, daemon=True)
        replicas = solvers if isinstance(solvers, Mapping) else dict.fromkeys(solvers, 1)
        try:
            self._start(replicas, flags or {}, database or self._folder / "jobs.sqlite", listen)
        except BaseException:
            self.close()
            raise

    @classmethod
    def for_kind(cls, kind: str, *, database: Path | None = None, log: Path | None = None) -> Self:
        """The solvers of one kind of problem. Their workers load while the coordinator starts."""
        topics = SOLVERS_OF_KIND[kind]
        flags = {solver: [f"--preload={topic}"] for solver, topic in topics.items() if topic}
        return cls(list(topics), flags=flags, database=database, log=log)

    def _start(
        self,
        replicas: Mapping[str, int],
        flags: Mapping[str, Sequence[str]],
        database: Path | str,
        listen: str | None,
    ) -> None:
        sockets = {
            name: [f"unix:{self._folder}/{name}-{i}" for i in range(replicas.get(name, 0))]
            for name in SOLVERS
        }
        wiring = [
            f"--database={database}",
            "--id=local",
            *(f"--{name}={','.join(each)}" for name, each in sockets.items()),
        ]
        listen = listen or f"unix:{self._folder}/{COORDINATOR}"
        self.children.append(Child(COORDINATOR, listen, [*wiring, *flags.get(COORDINATOR, ())], self.log))
        for name, addresses in sockets.items():
            self.children += [Child(name, address, flags.get(name, ()), self.log) for address in addresses]
        for child in self.children:
            child.wait_until_ready()
        self._supervisor.start()

    @property
    def address(self) -> str:
        """The coordinator's."""
        return self.children[0].address

    def replicas(self, server: str) -> list[Child]:
        return [child for child in self.children if child.server == server]

    def _supervise(self) -> None:
        while not self._closed.wait(0.2):
            for child in self.children:
                if child.process.poll() is not None and child.starts <= _MOST_RESTARTS:
                    child.ask_to_stop()
                    child.start()

    def close(self) -> None:
        self._closed.set()
        if self._supervisor.is_alive():
            self._supervisor.join()
        _stop(self.children, self._folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
