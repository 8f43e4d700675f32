"""The life of a server: listen, answer health checks and reflection, drain on SIGTERM."""

import argparse
import asyncio
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from modtop._shared.contracts import MOST_MESSAGE_BYTES
from modtop.errors import InvalidInput
from modtop_runtime import metrics
from modtop_runtime.tls import server_credentials

_SERVER_OPTIONS = (
    ("grpc.max_send_message_length", MOST_MESSAGE_BYTES),
    ("grpc.max_receive_message_length", MOST_MESSAGE_BYTES),
    ("grpc.so_reuseport", 0),  # or a second server would silently share the port
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.http2.max_pings_without_data", 0),
)

_log = logging.getLogger(__name__)


async def serve(
    options: argparse.Namespace,
    services: Mapping[str, grpc.GenericRpcHandler],
    on_drain: Callable[[], None] = lambda: None,
) -> None:
    """Serve until SIGTERM or SIGINT. Then refuse new calls, and give running ones time to end.

    `services` holds each service's handler under its full name. A second signal ends the calls at once.
    """
    server = grpc.aio.server(handlers=list(services.values()), options=_SERVER_OPTIONS)
    checks = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    for name in services:
        await checks.set(name, health_pb2.HealthCheckResponse.SERVING)
    reflection.enable_server_reflection([*services, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
    address = _listen(server, options.listen, _credentials(options))
    addresses = {"address": address}
    # Kubernetes' gRPC probes cannot speak TLS, so they get a server that has nothing else.
    probes = grpc.aio.server(options=_SERVER_OPTIONS)
    if options.health_listen:
        health_pb2_grpc.add_HealthServicer_to_server(checks, probes)
        addresses["health"] = _listen(probes, options.health_listen, None)
        await probes.start()
    if options.metrics_listen:
        addresses["metrics"] = _serve_metrics(options.metrics_listen)
    stops = _stop_requests(options)
    await server.start()
    _log.info("listening", extra=addresses)
    if options.supervised:
        with suppress(BrokenPipeError):
            os.write(sys.stdout.fileno(), f"{address}\n".encode())

    grace = await stops.get()
    _log.info("draining", extra={"seconds": grace})
    await checks.enter_graceful_shutdown()
    on_drain()
    waits = [asyncio.ensure_future(server.stop(grace)), asyncio.ensure_future(stops.get())]
    await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
    await server.stop(0)
    await probes.stop(0)
    if options.supervised and not grace and address.startswith("unix:"):
        with suppress(OSError):  # the parent may have been killed: the last one out removes its folder
            Path(address.removeprefix("unix:")).parent.rmdir()
    _log.info("stopped")


def _credentials(options: argparse.Namespace) -> grpc.ServerCredentials | None:
    if not options.tls_cert:
        return None
    try:
        return server_credentials(options.tls_cert, options.tls_key, options.tls_client_ca)
    except InvalidInput as error:
        sys.exit(f"modtop: {error}")


def _serve_metrics(address: str) -> str:
    try:
        return metrics.serve(address)
    except (OSError, ValueError, OverflowError) as error:
        sys.exit(f"modtop: cannot serve metrics on {address}: {error}")


def _listen(server: grpc.aio.Server, address: str, credentials: grpc.ServerCredentials | None) -> str:
    """Bind, and give the address with a port of 0 replaced by the one chosen."""
    try:
        port = (
            server.add_secure_port(address, credentials) if credentials else server.add_insecure_port(address)
        )
    except RuntimeError:
        sys.exit(f"modtop: cannot listen on {address}: it is in use, or is no address of this machine")
    return address if address.startswith("unix:") else f"{address.rpartition(':')[0]}:{port}"


def _stop_requests(options: argparse.Namespace) -> "asyncio.Queue[float]":
    """A queue that receives the seconds of grace with each request to stop."""
    loop = asyncio.get_running_loop()
    stops: asyncio.Queue[float] = asyncio.Queue()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stops.put_nowait, options.drain_seconds)

    def stop_with_parent() -> None:
        while os.read(sys.stdin.fileno(), 1024):
            pass
        with suppress(RuntimeError):  # the loop has ended already
            loop.call_soon_threadsafe(stops.put_nowait, 0.0)

    if options.supervised:
        threading.Thread(target=stop_with_parent, daemon=True).start()
    return stops
