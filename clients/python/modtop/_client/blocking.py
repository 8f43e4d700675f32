"""The blocking client of the coordinator."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Self

import grpc
from google.longrunning import operations_proto_pb2 as ops

from modtop._client import common
from modtop._client.common import Connection, JobView, Retries
from modtop._local import LocalServices
from modtop._shared.channels import Endpoint, Tls
from modtop._shared.problems import check_problem
from modtop.coordinator.v1 import coordinator_pb2 as pb
from modtop.errors import ModtopError
from modtop.type.v1.estimate_pb2 import Estimate
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.problem_pb2 import Problem, Result


def solve(problem: Problem, *, on_event: Callable[[Event], object] | None = None) -> Result:
    """Solve one problem on this machine. For several, keep one `Client.local()` open instead."""
    check_problem(problem)
    with (
        LocalServices.for_kind(str(problem.WhichOneof("kind"))) as services,
        Client(services.address) as client,
    ):
        return client.solve(problem, on_event=on_event)


def _call(connection: Connection, method: Any, request: object) -> Any:
    retries = Retries(connection)
    while True:
        try:
            response = method(request, metadata=connection.endpoint.metadata)
        except grpc.RpcError as failure:
            retries.failed(failure)
            time.sleep(common.RETRY_SECONDS)
        else:
            retries.succeeded()
            return response


class Client:
    """A connection to the coordinator at `address`: HOST:PORT, https://HOST:PORT or unix:PATH.

    Once the server has answered, calls ride out an outage of up to `patience` seconds.
    """

    def __init__(
        self,
        address: str = common.DEFAULT_ADDRESS,
        *,
        token: str | None = None,
        tls: Tls | None = None,
        patience: float = 120.0,
    ) -> None:
        self.address = address
        endpoint = Endpoint.of(address, tls, token)
        self._connection = Connection(endpoint, endpoint.channel(), patience)
        self._services: LocalServices | None = None

    @classmethod
    def local(cls) -> Self:
        """A client with services of its own, as child processes. They and their jobs end with `close`."""
        services = LocalServices()
        client = cls(services.address)
        client._services = services
        return client

    def close(self) -> None:
        """Close the connection. Jobs on a server go on."""
        self._connection.channel.close()
        if self._services:
            self._services.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def solve(self, problem: Problem, *, on_event: Callable[[Event], object] | None = None) -> Result:
        """Submit the problem and wait for its result. An interruption, such as Ctrl-C, cancels the job."""
        return follow(self.submit(problem), on_event)

    def submit(self, problem: Problem, *, request_id: str = "", display_name: str = "") -> "Job":
        """Start a job. A `request_id` that was used before gives that job again."""
        link, request = self._connection, common.creation(problem, request_id, display_name)
        return Job(link, _call(link, link.coordinator.CreateJob, request))

    def validate(self, problem: Problem) -> Estimate:
        """The problem's size. Raises `InvalidInput` or `TooLarge` if it cannot be run. Nothing is solved."""
        link, request = self._connection, pb.ValidateProblemRequest(problem=problem)
        estimate: Estimate = _call(link, link.coordinator.ValidateProblem, request).estimate
        return estimate

    def job(self, name: str) -> "Job":
        """The job with this name, `operations/ID`, or this ID."""
        link = self._connection
        return Job(link, _call(link, link.operations.GetOperation, common.lookup(name)))

    def jobs(self, *, done: bool | None = None) -> Iterator["Job"]:
        """The jobs, newest first: all, or those that have or have not ended."""
        link, request = self._connection, common.listing(done)
        while True:
            page = _call(link, link.operations.ListOperations, request)
            yield from (Job(link, operation) for operation in page.operations)
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def status(self) -> pb.GetStatusResponse:
        """The queue and the solvers' replicas."""
        link = self._connection
        status: pb.GetStatusResponse = _call(link, link.coordinator.GetStatus, pb.GetStatusRequest())
        return status


class Job(JobView):
    """A job on the server. Get one from `Client.submit`, `Client.job` or `Client.jobs`."""

    def refresh(self) -> Self:
        """Fetch the job's state."""
        link = self._connection
        self._take(_call(link, link.operations.GetOperation, common.lookup(self.name)))
        return self

    def events(self, offset: int = 0) -> Iterator[Event]:
        """The job's events from `offset` until it ends, each once, across broken connections."""
        link, retries = self._connection, Retries(self._connection)
        while True:
            request = pb.WatchJobRequest(name=self.name, offset=offset)
            stream = link.coordinator.WatchJob(request, metadata=link.endpoint.metadata)
            try:
                for response in stream:
                    retries.succeeded()
                    offset = response.event.offset + 1
                    yield response.event
                return
            except grpc.RpcError as failure:
                retries.failed(failure)
                time.sleep(common.RETRY_SECONDS)
            finally:
                stream.cancel()

    def result(self, timeout: float | None = None) -> Result:
        """Wait for the result. Raises the job's error, or `DeadlineExceeded` after `timeout` seconds."""
        link, start = self._connection, time.monotonic()
        while True:
            self._take(_call(link, link.operations.WaitOperation, self._waiting(start, timeout)))
            if (result := self._answer(start, timeout)) is not None:
                return result

    def problem(self) -> Problem:
        """The problem that the job was given."""
        link = self._connection
        problem: Problem = _call(
            link, link.coordinator.GetProblem, pb.GetProblemRequest(name=self.name)
        ).problem
        return problem

    def cancel(self) -> None:
        """Stop the job, unless it has ended."""
        link = self._connection
        _call(link, link.operations.CancelOperation, ops.CancelOperationRequest(name=self.name))

    def delete(self) -> None:
        """Stop the job, and remove it and its result from the server."""
        link = self._connection
        _call(link, link.operations.DeleteOperation, ops.DeleteOperationRequest(name=self.name))


def follow(job: Job, on_event: Callable[[Event], object] | None) -> Result:
    """The job's result, after its events. An interruption cancels the job."""
    try:
        if on_event:
            for event in job.events():
                on_event(event)
        return job.result()
    except ModtopError:
        raise
    except BaseException:
        link, request = job._connection, ops.CancelOperationRequest(name=job.name)
        with suppress(grpc.RpcError):
            link.operations.CancelOperation(
                request, metadata=link.endpoint.metadata, timeout=common.CANCEL_SECONDS
            )
        raise
