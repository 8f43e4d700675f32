"""Real services for the whole test session."""

import grpc
import pytest
from google.protobuf.message_factory import GetMessageClass

import modtop
from modtop._contracts import CHANNEL_OPTIONS, path_of, route
from modtop._local import LocalServices
from modtop._status import from_rpc_error


@pytest.fixture(scope="session")
def services():
    with LocalServices() as running:
        yield running


@pytest.fixture(scope="session")
def client(services):
    with modtop.Client(services.address) as connected:
        yield connected


@pytest.fixture(scope="session")
def call(services):
    """Sends a request to the solver that takes it. A stream's responses come back as a list."""

    def send(request):
        server, method = route(request.DESCRIPTOR)
        parse = GetMessageClass(method.output_type).FromString
        with grpc.insecure_channel(services.replicas(server)[0].address, CHANNEL_OPTIONS) as channel:
            kind = channel.unary_stream if method.server_streaming else channel.unary_unary
            try:
                answer = kind(path_of(method), response_deserializer=parse)(request.SerializeToString())
                return list(answer) if method.server_streaming else answer
            except grpc.RpcError as failure:
                raise from_rpc_error(failure) from None

    return send
