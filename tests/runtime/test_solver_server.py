"""The shared runtime, through a real simp server."""

import importlib.util
import signal

import grpc
import numpy as np
import pytest
from google.protobuf.descriptor_pool import DescriptorPool
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

import modtop
from modtop import errors
from modtop._local import LocalServices
from modtop._shared.contracts import CHANNEL_OPTIONS, services_of
from modtop._shared.servers import SOLVERS, SOLVERS_OF_KIND, package_of
from modtop._shared.status import from_rpc_error
from modtop.arrays import pack
from modtop.fe_assembly.v1.modular_continuum_pb2 import AssembleElementGridRequest
from modtop.runtime.v1 import runtime_pb2, runtime_pb2_grpc
from modtop.simp.v1 import simp_pb2, simp_pb2_grpc
from modtop_runtime.worker import handler_of
from tests.support.problems import endless, tie
from tests.support.processes import (
    alive,
    eventually,
    is_serving,
    log_entries,
    modtop_command,
    workers_of,
)


class Server:
    def __init__(self, child):
        self.child, self.log = child, child.log
        self.channel = grpc.insecure_channel(self.child.address, CHANNEL_OPTIONS)
        self.simp = simp_pb2_grpc.SimpServiceStub(self.channel)

    def busy_slots(self):
        stub = runtime_pb2_grpc.RuntimeServiceStub(self.channel)
        return stub.GetCapacity(runtime_pb2.GetCapacityRequest()).busy_slots

    def solving(self, request, **options):
        """The stream of a solve that is under way, and its worker."""
        stream = self.simp.Optimize(request, **options)
        next(stream)
        (worker,) = workers_of(self.child)
        return stream, worker


@pytest.fixture
def start(start_server):
    return lambda *flags: Server(start_server("simp", "--slots=1", "--queue=0", *flags))


@pytest.fixture
def solve(call):
    """A request that never ends by itself."""
    problem = endless().modular_continuum
    grid = call(AssembleElementGridRequest(problem=problem)).grid
    plans = [pack(np.arange(6).reshape(2, 3))]
    return simp_pb2.OptimizeRequest(model=grid, plans=plans, volume_fraction=0.5, settings=problem.simp)


def error_of(stream):
    with pytest.raises(grpc.RpcError) as caught:
        list(stream)
    return from_rpc_error(caught.value)


@pytest.mark.parametrize("server", SOLVERS)
def test_every_rpc_has_a_handler(server):
    methods = [method for service in services_of(server) for method in service.methods]
    assert methods
    assert all(callable(handler_of(package_of(server), method)) for method in methods)


def test_every_server_answers_health_checks_and_describes_itself(services):
    for child in services.children:
        assert is_serving(child.address)
        with grpc.insecure_channel(child.address) as channel:
            described = ProtoReflectionDescriptorDatabase(channel)
            for service in services_of(child.server):
                assert service.full_name in described.get_services()
                remote = DescriptorPool(described).FindServiceByName(service.full_name)
                assert list(remote.methods_by_name) == list(service.methods_by_name)


def test_a_full_replica_is_busy_until_a_cancel_kills_the_worker(start, solve):
    server = start()
    stream, worker = server.solving(solve)
    busy = error_of(server.simp.Optimize(solve))
    assert isinstance(busy, errors.Busy)
    assert busy.retry_delay > 0
    stream.cancel()
    eventually(lambda: not alive(worker) and server.busy_slots() == 0)


def test_a_deadline_frees_the_slot(start, solve):
    server = start()
    assert isinstance(error_of(server.simp.Optimize(solve, timeout=1)), errors.DeadlineExceeded)
    eventually(lambda: server.busy_slots() == 0 and not workers_of(server.child))


def test_a_crashed_worker_spares_the_server(start, solve):
    server = start()
    stream, worker = server.solving(solve)
    worker.kill()
    error = error_of(stream)
    assert isinstance(error, errors.WorkerCrashed)
    assert "was killed" in str(error)
    solve.settings.max_iterations = 1
    assert list(server.simp.Optimize(solve))[-1].HasField("design")


def test_a_worker_dies_with_its_server(start, solve):
    server = start()
    _stream, worker = server.solving(solve)
    server.child.process.kill()
    eventually(lambda: not alive(worker))


def test_sigterm_lets_a_running_call_end_and_takes_no_other(start, solve):
    server = start("--drain-seconds=120")
    solve.time_limit.FromSeconds(2)
    stream, _ = server.solving(solve, metadata=[("modtop-job", "j1")])
    server.child.process.send_signal(signal.SIGTERM)
    eventually(lambda: log_entries(server.log, message="draining"))
    eventually(
        lambda: isinstance(error_of(server.simp.Optimize(solve)), errors.Unavailable | errors.Cancelled)
    )
    assert list(stream)[-1].HasField("design")
    assert server.child.process.wait(60) == 0
    assert log_entries(server.log, server="simp", method="Optimize", code="OK", job="j1")


def test_the_drain_has_an_end(start, solve):
    server = start("--drain-seconds=0.2")
    stream, worker = server.solving(solve)
    server.child.process.send_signal(signal.SIGTERM)
    assert isinstance(error_of(stream), errors.Unavailable | errors.Cancelled)
    assert server.child.process.wait(60) == 0
    assert not alive(worker)


def test_bad_requests_get_typed_errors(start, solve):
    server = start("--memory-gb=0.00001")
    assert isinstance(error_of(server.simp.Optimize(solve)), errors.TooLarge)
    solve.volume_fraction, solve.settings.penalty = 2, float("nan")
    violations = error_of(server.simp.Optimize(solve)).violations
    assert [violation.field for violation in violations] == ["volume_fraction", "settings.penalty"]
    garbage = server.channel.unary_stream("/modtop.simp.v1.SimpService/Optimize")(b"\xff\xff\xff")
    assert "not a valid modtop.simp.v1.OptimizeRequest" in str(error_of(garbage))


def test_a_port_is_not_shared(start):
    second = modtop_command("serve", "simp", "--listen", start().child.address)
    assert second.returncode == 1
    assert "cannot listen" in second.stderr


@pytest.mark.parametrize("kind", SOLVERS_OF_KIND)
def test_what_a_local_run_preloads_exists(kind):
    for solver, topic in SOLVERS_OF_KIND[kind].items():
        assert topic is None or importlib.util.find_spec(f"{package_of(solver)}.servicer.{topic}")


def test_a_preloaded_worker_takes_the_first_call():
    with LocalServices.for_kind("modular_truss") as services, modtop.Client(services.address) as client:
        (assembly,), (tiling,) = services.replicas("fe-assembly"), services.replicas("tiling")
        early = workers_of(assembly)
        client.validate(tie())
        assert len(early) == 1 and workers_of(assembly) == early and not workers_of(tiling)
