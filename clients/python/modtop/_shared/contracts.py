"""Which server answers which request, read from the generated contracts."""

import importlib
import pkgutil
from functools import cache
from typing import Any

from google.protobuf.descriptor import Descriptor, MethodDescriptor, ServiceDescriptor

MOST_MESSAGE_BYTES = 512 * 2**20

CHANNEL_OPTIONS = (
    ("grpc.max_send_message_length", MOST_MESSAGE_BYTES),
    ("grpc.max_receive_message_length", MOST_MESSAGE_BYTES),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.min_reconnect_backoff_ms", 2000),  # despite its name, the least time allowed to connect
    ("grpc.max_reconnect_backoff_ms", 2000),
    # Notice a peer that vanished in the middle of a long, silent solve.
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.http2.max_pings_without_data", 0),
)


@cache
def services_of(server: str) -> list[ServiceDescriptor]:
    """The gRPC services in the contracts of a server such as `fe-assembly`."""
    package = importlib.import_module(f"modtop.{server.replace('-', '_')}.v1")
    names = [module.name for module in pkgutil.iter_modules(package.__path__) if module.name.endswith("_pb2")]
    files = [importlib.import_module(f"{package.__name__}.{name}").DESCRIPTOR for name in names]
    return [service for file in files for service in file.services_by_name.values()]


@cache
def route(request: Descriptor | Any) -> tuple[str, MethodDescriptor]:
    """The server and the method that take this type of request. No two methods share one."""
    server = request.full_name.split(".")[1].replace("_", "-")
    for service in services_of(server):
        for method in service.methods:
            if method.input_type.full_name == request.full_name:
                return server, method
    raise TypeError(f"no service takes a {request.full_name}")


def path_of(method: MethodDescriptor) -> str:
    """The method's name on the wire."""
    return f"/{method.containing_service.full_name}/{method.name}"
