"""The pool of worker processes in which a solver's calls run, so that any call can be killed."""

import asyncio
import os
import signal
import socket
import subprocess
import sys
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager

from google.protobuf.descriptor import MethodDescriptor
from google.rpc import status_pb2

from modtop._shared.status import from_status
from modtop.errors import Busy, WorkerCrashed
from modtop_runtime.call import Call
from modtop_runtime.frames import HEADER, Kind

# Slots already fill the cores, and results must not depend on their number. A handler that gains from
# more threads asks for them.
_ONE_THREAD = dict.fromkeys(
    (
        "OPENBLAS_NUM_THREADS",
        "OMP_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "RAYON_NUM_THREADS",
    ),
    "1",
)


class _Worker:
    def __init__(
        self, process: "subprocess.Popen[bytes]", reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self.process, self._reader, self._writer = process, reader, writer
        self.idle = True

    async def run(self, method: MethodDescriptor, request: bytes) -> AsyncGenerator[bytes, None]:
        self.idle = False
        try:
            self.send(Kind.METHOD, method.full_name.encode())
            self.send(Kind.REQUEST, request)
            while not self.idle:
                kind, length = HEADER.unpack(await self._reader.readexactly(HEADER.size))
                data = await self._reader.readexactly(length)
                self.idle = kind != Kind.PART
                if kind == Kind.ERROR:
                    raise from_status(status_pb2.Status.FromString(data))
                if kind == Kind.PART or not method.server_streaming:
                    yield data
        except (asyncio.IncompleteReadError, ConnectionError):
            raise WorkerCrashed(f"the worker that ran {method.name} {self._fate()}") from None

    def send(self, kind: Kind, data: bytes) -> None:
        self._writer.write(HEADER.pack(kind, len(data)))
        self._writer.write(data)

    def _fate(self) -> str:
        try:
            status = self.process.wait(1)
        except subprocess.TimeoutExpired:
            return "closed its connection"
        if status == -signal.SIGKILL:
            return "was killed, most likely for lack of memory"
        return f"died: {signal.strsignal(-status)}" if status < 0 else f"exited with status {status}"

    def kill(self) -> None:
        self._writer.transport.abort()
        self.process.kill()
        self.process.wait()


class WorkerPool:
    """Runs up to `slots` calls at once and lets `queue` more wait. Workers start when first needed."""

    def __init__(self, server: str, log_level: str, slots: int, queue: int, call: Call) -> None:
        self._arguments = [server, log_level, str(os.getpid())]
        self._call = call
        self._free = asyncio.Semaphore(slots)
        self._most_calls = slots + queue
        self._idle: list[_Worker] = []
        self.calls = 0

    async def run(self, method: MethodDescriptor, request: bytes) -> AsyncGenerator[bytes, None]:
        """The call's responses. Closing or cancelling this before its end kills the worker."""
        async with self._worker() as worker:
            async for response in worker.run(method, request):
                yield response

    async def preload(self, topic: str) -> None:
        """Start a worker ahead of its first call."""
        worker = await self._new_worker()
        worker.send(Kind.TOPIC, topic.encode())
        self._idle.append(worker)

    @asynccontextmanager
    async def _worker(self) -> AsyncIterator[_Worker]:
        if self.calls >= self._most_calls:
            raise Busy(f"this replica has {self.calls} calls running or waiting", retry_delay=0.5)
        self.calls += 1
        try:
            async with self._free:
                worker = self._warm_worker() or await self._new_worker()
                try:
                    yield worker
                finally:
                    if worker.idle:
                        self._idle.append(worker)
                    else:
                        worker.kill()
        finally:
            self.calls -= 1

    def _warm_worker(self) -> _Worker | None:
        while self._idle:
            if (worker := self._idle.pop()).process.poll() is None:
                return worker
            worker.kill()
        return None

    async def _new_worker(self) -> _Worker:
        """Start a fresh interpreter: a fork would inherit gRPC's threads in an unknown state."""
        ours, theirs = socket.socketpair()
        with theirs:
            reader, writer = await asyncio.open_connection(sock=ours, limit=2**22)
            numbers = map(str, (theirs.fileno(), self._call.threads, self._call.memory))
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "modtop_runtime.worker", *self._arguments, *numbers],
                stdin=subprocess.DEVNULL,
                stdout=sys.stderr,
                pass_fds=[theirs.fileno()],
                env=os.environ | _ONE_THREAD,
                process_group=0,  # a terminal's Ctrl-C is for the server, which drains
            )
        return _Worker(process, reader, writer)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().kill()
