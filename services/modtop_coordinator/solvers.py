"""Calls to the solvers: routed by the request's type, sent to a free slot, and retried elsewhere."""

import asyncio
import logging
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

import grpc
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import Message

from modtop._shared.contracts import path_of, route
from modtop._shared.status import from_rpc_error
from modtop.errors import Busy, Cancelled, ModtopError, Unavailable, WorkerCrashed
from modtop_coordinator.replicas import Replica, Replicas
from modtop_runtime.rpc import JOB_KEY

OnPart = Callable[[int, bytes], Awaitable[None]]

# A call that keeps killing its worker, or the whole replica, must fail rather than go round for ever.
_MOST_TRIES: dict[type[ModtopError], int] = {WorkerCrashed: 3, Unavailable: 12}

_log = logging.getLogger(__name__)


class Solvers:
    def __init__(self, replicas: Mapping[str, Replicas]) -> None:
        self.replicas = replicas

    async def call(
        self,
        request: Message,
        job_id: str = "",
        serialize: Callable[[Message], bytes] = lambda request: request.SerializeToString(),
        on_part: OnPart | None = None,
    ) -> bytes:
        """The response, or the last one of a stream, whose parts go to `on_part` with their numbers.

        `serialize` runs anew for each try, once a slot is held.
        """
        server, method = route(request.DESCRIPTOR)
        failures: Counter[type[ModtopError]] = Counter()
        while True:
            replica = None
            try:
                async with self.replicas[server].slot() as replica:
                    return await _send(replica, method, serialize(request), job_id, on_part)
            except Busy as busy:
                await asyncio.sleep(busy.retry_delay)
            except (WorkerCrashed, Unavailable) as error:
                if replica is None:
                    raise
                failures[type(error)] += 1
                if (tries := failures[type(error)]) >= _MOST_TRIES[type(error)]:
                    raise type(error)(f"{server} failed {tries} times; the last time, {error}") from None
                _log.warning(
                    "retrying a call", extra={"job": job_id, "method": method.name, "cause": str(error)}
                )


async def _send(
    replica: Replica, method: MethodDescriptor, request: bytes, job_id: str, on_part: OnPart | None
) -> bytes:
    kind: Any = replica.channel.unary_stream if method.server_streaming else replica.channel.unary_unary
    call = kind(path_of(method))(request, metadata=((JOB_KEY, job_id),))
    try:
        if not method.server_streaming:
            return bytes(await call)
        number, last = 0, b""
        async for last in call:
            if on_part:
                await on_part(number, last)
            number += 1
        return last
    except grpc.aio.AioRpcError as failure:
        error = from_rpc_error(failure)
        # Our own cancellation arrives as asyncio's. This one is a server that ended its drain.
        raise Unavailable(str(error)) if isinstance(error, Cancelled) else error from None
    finally:
        call.cancel()
