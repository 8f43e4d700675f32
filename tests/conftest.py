"""Real services for the whole test session."""

import uuid

import pytest

import modtop
from modtop._local import Child, LocalServices
from modtop._shared.contracts import route
from tests.support.postgres import Postgres
from tests.support.processes import coordinator_flags, stop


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
        with modtop.Solver(services.replicas(server)[0].address) as solver:
            return list(solver.stream(request)) if method.server_streaming else solver.call(request)

    return send


@pytest.fixture
def start_server(tmp_path):
    """Starts one more server for this test, with its log in the attribute `log`."""
    started = []

    def start(name, *flags, listen="127.0.0.1:0"):
        started.append(Child(name, listen, flags, tmp_path / f"{name}-{len(started)}.log"))
        started[-1].wait_until_ready()
        return started[-1]

    yield start
    stop(started)


@pytest.fixture
def start_coordinator(start_server, services, tmp_path):
    """Starts one more coordinator in front of the session's solvers. Later flags override the defaults."""

    def start(*flags, **options):
        defaults = [
            f"--database={tmp_path / 'jobs.sqlite'}",
            f"--id={uuid.uuid4()}",
            *coordinator_flags(services),
        ]
        return start_server("coordinator", *defaults, *flags, **options)

    return start


@pytest.fixture(scope="session")
def postgres():
    server = Postgres()
    yield server
    server.close()
