"""Jobs as long-running operations, through the real services."""

import uuid

import grpc
import pytest
from google.longrunning import operations_pb2 as ops
from google.longrunning.operations_pb2_grpc import OperationsStub

import modtop
from modtop import errors
from modtop._local import LocalServices
from modtop.coordinator.v1 import coordinator_pb2 as pb
from modtop.type.v1 import outcome_pb2
from tests.support.problems import CANTILEVER, TIE, endless, tie
from tests.support.processes import alive, eventually, workers_of


@pytest.fixture(scope="module")
def operations(services):
    with grpc.insecure_channel(services.address) as channel:
        yield OperationsStub(channel)


def running(job):
    """Wait until simp is iterating."""
    next(event for event in job.events() if event.HasField("objective"))
    return job


def test_a_job_ends_with_its_result(client):
    job = client.submit(tie(), display_name="tie")
    result = job.result()
    assert (result.outcome, result.version) == (outcome_pb2.OUTCOME_OPTIMAL, modtop.__version__)
    assert result.objective == pytest.approx(4, rel=1e-5)
    again = client.job(job.name)
    metadata = again.metadata
    assert (metadata.state, metadata.kind, metadata.display_name) == (
        pb.JOB_STATE_SUCCEEDED,
        "modular_truss",
        "tie",
    )
    assert (
        metadata.create_time.ToDatetime()
        <= metadata.start_time.ToDatetime()
        <= metadata.end_time.ToDatetime()
    )
    assert (again.result(), again.problem()) == (result, tie())


def test_events_are_numbered_and_resume_from_an_offset(client):
    job = client.submit(modtop.parse_problem(CANTILEVER.format(elements=4, iterations=12)))
    events = list(job.events())
    assert len(events) >= 12
    assert [event.offset for event in events] == list(range(len(events)))
    assert list(job.events(offset=5)) == events[5:]
    assert job.refresh().metadata.last_event == events[-1]


def test_a_request_id_names_one_job(client):
    key = uuid.uuid4().hex
    assert client.submit(tie(), request_id=key).name == client.submit(tie(), request_id=key).name
    other = tie()
    other.seed = 1
    with pytest.raises(errors.InvalidInput, match=r"request_id: .*another problem"):
        client.submit(other, request_id=key)


def test_pages_list_each_job_once_newest_first(client, operations):
    jobs = [client.submit(tie()) for _ in range(3)]
    objectives = [job.result().objective for job in jobs]
    first = operations.ListOperations(ops.ListOperationsRequest(page_size=2, filter="done = true"))
    client.submit(tie()).result()  # must not shift the next page
    second = operations.ListOperations(
        ops.ListOperationsRequest(page_size=1, page_token=first.next_page_token)
    )
    listed = [*first.operations, *second.operations]
    assert [operation.name for operation in listed] == [job.name for job in reversed(jobs)]
    assert modtop.Result.FromString(listed[0].response.value).objective == objectives[-1]
    for bad in ({"page_token": "x"}, {"page_size": -1}, {"filter": "kind=truss"}):
        with pytest.raises(grpc.RpcError) as caught:
            operations.ListOperations(ops.ListOperationsRequest(**bad))
        assert caught.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_waiting_gives_up_and_cancelling_kills_the_solve(client, services):
    job = running(client.submit(endless()))
    with pytest.raises(errors.DeadlineExceeded):
        job.result(timeout=0.05)
    assert job.name in [each.name for each in client.jobs(done=False)]
    workers = workers_of(services.replicas("simp")[0])
    job.cancel()
    with pytest.raises(errors.Cancelled):
        job.result()
    assert job.metadata.state == pb.JOB_STATE_CANCELLED
    eventually(lambda: not all(map(alive, workers)))


def test_a_deleted_job_is_gone(client):
    job = running(client.submit(endless()))
    job.delete()
    for use in (
        job.refresh,
        job.result,
        job.cancel,
        job.problem,
        lambda: list(job.events()),
        lambda: client.job("x"),
    ):
        with pytest.raises(errors.NotFound):
            use()


def test_a_time_limit_gives_the_design_so_far(client):
    problem = endless()
    problem.time_limit.FromSeconds(1)
    result = client.solve(problem)
    assert (result.outcome, result.limit) == (outcome_pb2.OUTCOME_FEASIBLE, outcome_pb2.LIMIT_TIME)


def test_mistakes_carry_their_path_in_the_request(client):
    broken = tie()
    broken.modular_truss.max_volume = -1
    with pytest.raises(errors.InvalidInput, match=r"^problem.modular_truss.max_volume: "):
        client.submit(broken)
    with pytest.raises(errors.InvalidInput, match=r"^problem: needs one of"):
        client.submit(modtop.Problem(seed=1))
    with pytest.raises(errors.InvalidInput, match="does not know"):
        client.submit(modtop.Problem.FromString(tie().SerializeToString() + b"\xf8\x7f\x01"))
    off_node = modtop.parse_problem(TIE.replace("between: [[1, 0], [1, 1]]", "at: [1, 0.1]"))
    for use in (client.validate, client.solve):
        with pytest.raises(
            errors.InvalidInput, match=r"^problem.modular_truss.structures\[0\].load_cases\[0\]"
        ):
            use(off_node)


def test_a_full_queue_is_busy_and_a_missing_solver_is_named():
    flags = {"coordinator": ["--max-running=1", "--max-queued=1", "--patience-seconds=2"]}
    with LocalServices([], flags=flags) as services, modtop.Client(services.address) as client:
        first, second = client.submit(tie()), client.submit(tie())
        with pytest.raises(errors.Busy) as caught:
            client.submit(tie())
        assert caught.value.retry_delay > 0
        assert second.refresh().metadata.state == pb.JOB_STATE_QUEUED
        with pytest.raises(errors.Unavailable, match="no fe-assembly replica"):
            first.result()
