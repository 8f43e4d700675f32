"""Direct calls to a solver, for those who bring their own operators."""

from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from typing import Any, Self

import grpc
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from modtop._local import LocalSolver
from modtop._shared.channels import Endpoint, Tls
from modtop._shared.contracts import path_of, route
from modtop._shared.status import from_rpc_error


def _start(channel: Any, request: Message, timeout: float | None, streaming: bool) -> Any:
    _, method = route(request.DESCRIPTOR)
    if method.server_streaming != streaming:
        raise TypeError(f"{method.name} is called with {'stream' if method.server_streaming else 'call'}()")
    output_type: Any = method.output_type
    kind = channel.unary_stream if streaming else channel.unary_unary
    rpc = kind(path_of(method), response_deserializer=GetMessageClass(output_type).FromString)
    return rpc(request.SerializeToString(), timeout=timeout)


@contextmanager
def _typed_errors() -> Iterator[None]:
    try:
        yield
    except grpc.RpcError as failure:
        raise from_rpc_error(failure) from None


class Solver:
    """A connection to one solver. The type of a request picks the RPC, and nothing is retried.

    `modtop.arrays.to_message` and `to_dict` take NumPy and SciPy values in and out.
    """

    def __init__(self, address: str, *, tls: Tls | None = None) -> None:
        self.address = address
        self._channel = Endpoint.of(address, tls).channel()
        self._process: LocalSolver | None = None

    @classmethod
    def local(cls, name: str) -> Self:
        """Start a solver, such as "convex-design", as a child process that ends with `close`."""
        process = LocalSolver(name)
        solver = cls(process.address)
        solver._process = process
        return solver

    def call(self, request: Message, *, timeout: float | None = None) -> Any:
        """The response of a unary RPC. After `timeout` seconds the solve is killed."""
        with _typed_errors():
            return _start(self._channel, request, timeout, streaming=False)

    def stream(self, request: Message, *, timeout: float | None = None) -> Iterator[Any]:
        """The responses of a streaming RPC. Closing the iterator early kills the solve."""
        stream = _start(self._channel, request, timeout, streaming=True)
        try:
            with _typed_errors():
                yield from stream
        finally:
            stream.cancel()

    def close(self) -> None:
        self._channel.close()
        if self._process:
            self._process.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncSolver:
    """`Solver` for asyncio. Create it inside the event loop that will use it."""

    def __init__(self, address: str, *, tls: Tls | None = None) -> None:
        self.address = address
        self._channel = Endpoint.of(address, tls).async_channel()

    async def call(self, request: Message, *, timeout: float | None = None) -> Any:
        with _typed_errors():
            return await _start(self._channel, request, timeout, streaming=False)

    async def stream(self, request: Message, *, timeout: float | None = None) -> AsyncIterator[Any]:
        stream = _start(self._channel, request, timeout, streaming=True)
        try:
            with _typed_errors():
                async for response in stream:
                    yield response
        finally:
            stream.cancel()

    async def close(self) -> None:
        await self._channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
