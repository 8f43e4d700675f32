"""A solver's server: a thin front end that hands each request, unparsed, to a worker process."""

import argparse
import asyncio
from collections.abc import AsyncGenerator
from functools import partial

from google.protobuf.descriptor import MethodDescriptor

from modtop._shared.contracts import services_of
from modtop._shared.machine import usable_cores, usable_memory
from modtop._shared.version import VERSION
from modtop.runtime.v1 import runtime_pb2
from modtop_runtime import logs, metrics, rpc, server
from modtop_runtime.call import Call
from modtop_runtime.options import Options, count
from modtop_runtime.workers import WorkerPool


def main(name: str) -> None:
    """Run the named solver until it is told to stop."""
    flags = Options(name)
    flags.option("--cores", usable_cores(), "how many cores to use", type=count, metavar="N")
    flags.option(
        "--slots", None, "how many calls to solve at once (default: one a core)", type=count, metavar="N"
    )
    flags.option(
        "--queue", 16, "how many more calls may wait before the answer is busy", type=int, metavar="N"
    )
    gigabytes = round(usable_memory() / 1e9, 1)
    flags.option("--memory-gb", gigabytes, "refuse a call whose estimate is larger", type=float, metavar="GB")
    # For a parent that knows what it will ask: start a worker now, with this topic imported.
    flags.add_argument("--preload", help=argparse.SUPPRESS)
    options = flags.parsed()
    logs.configure(name, options.log_level)
    asyncio.run(_serve(options))


async def _serve(options: argparse.Namespace) -> None:
    slots, call = options.slots or options.cores, Call(options.cores, int(options.memory_gb * 1e9))
    pool = WorkerPool(options.server, options.log_level, slots, max(options.queue, 0), call)

    metrics.gauge("slots", "How many calls this replica solves at once.", lambda: slots)
    metrics.gauge("calls_in_progress", "Calls being solved or waiting for a slot.", lambda: pool.calls)

    def stream(method: MethodDescriptor, request: bytes, _: rpc.Context) -> AsyncGenerator[bytes, None]:
        return pool.run(method, request)

    async def unary(method: MethodDescriptor, request: bytes, _: rpc.Context) -> bytes:
        (response,) = [response async for response in pool.run(method, request)]
        return response

    async def get_capacity(*_: object) -> runtime_pb2.GetCapacityResponse:
        return runtime_pb2.GetCapacityResponse(
            server=options.server,
            version=VERSION,
            slots=slots,
            busy_slots=min(pool.calls, slots),
            cores=call.threads,
            memory_bytes=call.memory,
        )

    (runtime,) = services_of("runtime")
    services = {runtime.full_name: rpc.bind(runtime, {"GetCapacity": get_capacity})}
    for service in services_of(options.server):
        handlers = {
            each.name: partial(stream if each.server_streaming else unary, each) for each in service.methods
        }
        services[service.full_name] = rpc.bind(service, handlers, raw=True)
    try:
        if options.preload:
            await pool.preload(options.preload)
        await server.serve(options, services)
    finally:
        pool.close()
