"""A worker process: runs one call at a time for the server that started it, and dies with it."""

import ctypes
import importlib
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from io import BufferedRWPair
from pathlib import PurePosixPath
from types import ModuleType
from typing import Any

from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import Message

from modtop._shared import rules
from modtop._shared.contracts import MOST_MESSAGE_BYTES, services_of
from modtop._shared.servers import package_of
from modtop._shared.status import to_status
from modtop.errors import ModtopError, TooLarge
from modtop_runtime import logs
from modtop_runtime.call import Call
from modtop_runtime.frames import HEADER, Kind
from modtop_runtime.requests import handler_name, internal_error, parsed

_PR_SET_PDEATHSIG = 1


def handler_of(package: str, method: MethodDescriptor) -> Any:
    """For `SolvePlans`, with its request in topic.proto: `solve_plans` in `package.servicer.topic`.

    Importing on first use keeps a call from paying for the libraries of the others.
    """
    topic = PurePosixPath(method.input_type.file.name).stem
    return getattr(_servicer(package, topic), handler_name(method))


def _servicer(package: str, topic: str) -> ModuleType:
    return importlib.import_module(f"{package}.servicer.{topic}")


def _answers(package: str, method: MethodDescriptor, data: bytes, call: Call) -> Iterator[tuple[Kind, bytes]]:
    try:
        request = parsed(method, data)
        rules.fill_defaults(request)
        answer = handler_of(package, method)(request, call)
        if method.server_streaming:
            yield from ((Kind.PART, _serialized(part)) for part in answer)
        yield Kind.DONE, b"" if method.server_streaming else _serialized(answer)
    except Exception as fault:
        error = fault if isinstance(fault, ModtopError) else internal_error(fault)
        yield Kind.ERROR, to_status(error).SerializeToString()


def _serialized(response: Message) -> bytes:
    data = response.SerializeToString()
    if len(data) > MOST_MESSAGE_BYTES:
        raise TooLarge(f"the answer has {len(data):,} bytes; a message holds {MOST_MESSAGE_BYTES:,}")
    return data


def _read(pipe: BufferedRWPair) -> tuple[int, bytes]:
    if len(header := pipe.read(HEADER.size)) < HEADER.size:
        sys.exit(0)
    kind, length = HEADER.unpack(header)
    return kind, pipe.read(length)


def _die_with_parent(parent: int) -> None:
    if sys.platform == "linux":  # works even while native code holds the interpreter lock
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def main(server: str, level: str, *numbers: str) -> None:
    parent, descriptor, threads, memory = map(int, numbers)
    _die_with_parent(parent)
    logs.configure(server, level)
    methods = {method.full_name: method for service in services_of(server) for method in service.methods}
    package, pipe = package_of(server), socket.socket(fileno=descriptor).makefile("rwb")
    while True:
        asked, name = _read(pipe)
        if asked == Kind.TOPIC:
            _servicer(package, name.decode())
            continue
        for kind, data in _answers(package, methods[name.decode()], _read(pipe)[1], Call(threads, memory)):
            pipe.write(HEADER.pack(kind, len(data)))
            pipe.write(data)
            pipe.flush()


if __name__ == "__main__":
    main(*sys.argv[1:])
