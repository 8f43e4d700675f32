"""Binds coroutines to RPCs, giving all the same checks, errors and log line."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import aclosing, asynccontextmanager
from functools import partial
from typing import Any

import grpc
from google.protobuf.descriptor import MethodDescriptor, ServiceDescriptor
from google.protobuf.message import Message

from modtop._shared.status import DETAILS_KEY, to_status
from modtop.errors import ModtopError
from modtop_runtime import metrics
from modtop_runtime.requests import internal_error, parsed

Context = grpc.aio.ServicerContext[bytes, bytes]

JOB_KEY = "modtop-job"

_log = logging.getLogger(__name__)


def bind(
    service: ServiceDescriptor,
    handlers: Mapping[str, Any],
    *,
    raw: bool = False,
    admit: Callable[[Context], object] = lambda _: None,
) -> grpc.GenericRpcHandler:
    """Serve each method by the handler under its name: a coroutine, or for a stream an async generator.

    A handler takes the request and the context. The request is checked against the contract or, with
    `raw`, left as bytes. Before that, `admit` may turn the caller away by raising.
    """

    def request(method: MethodDescriptor, data: bytes, context: Context) -> Message | bytes:
        admit(context)
        return data if raw else parsed(method, data)

    methods = {
        each.name: _method_handler(each, handlers[each.name], partial(request, each))
        for each in service.methods
    }
    return grpc.method_handlers_generic_handler(service.full_name, methods)


def _method_handler(
    method: MethodDescriptor, handler: Any, request: Callable[[bytes, Context], object]
) -> "grpc.RpcMethodHandler[Any, Any]":
    async def unary(data: bytes, context: Context) -> bytes:
        async with _answering(method, context):
            return _serialized(await handler(request(data, context), context))

    # Not a generator: gRPC leaves a cancelled one to the garbage collector, and a solve must stop at once.
    async def streaming(data: bytes, context: Context) -> None:
        async with (
            _answering(method, context),
            aclosing(handler(request(data, context), context)) as responses,
        ):
            async for response in responses:
                await _write(context, _serialized(response))

    if method.server_streaming:
        return grpc.unary_stream_rpc_method_handler(streaming)
    return grpc.unary_unary_rpc_method_handler(unary)


async def _write(context: Context, response: bytes) -> None:
    try:
        await context.write(response)
    except (grpc.aio.BaseError, asyncio.InvalidStateError):
        raise asyncio.CancelledError from None  # the caller has gone


def _serialized(response: Message | bytes) -> bytes:
    return response if isinstance(response, bytes) else response.SerializeToString()


def metadata(context: Context, key: str) -> str:
    return next((str(value) for name, value in context.invocation_metadata() or () if name == key), "")


@asynccontextmanager
async def _answering(method: MethodDescriptor, context: Context) -> AsyncIterator[None]:
    start, code = time.monotonic(), "OK"
    try:
        yield
    except asyncio.CancelledError:
        code = "CANCELLED"
        raise
    except Exception as fault:
        error = fault if isinstance(fault, ModtopError) else internal_error(fault)
        code, status = error.code, to_status(error)
        await context.abort(
            grpc.StatusCode[code], status.message, ((DETAILS_KEY, status.SerializeToString()),)
        )
    finally:
        fields = {"method": method.name, "code": code, "seconds": round(time.monotonic() - start, 4)}
        metrics.CALLS.labels(method.name, code).inc()
        metrics.CALL_SECONDS.labels(method.name).observe(time.monotonic() - start)
        job = metadata(context, JOB_KEY)[:64]
        level = logging.DEBUG if method.name == "GetCapacity" else logging.INFO  # asked every few seconds
        _log.log(level, "call", extra=fields | ({"job": job} if job else {}))
