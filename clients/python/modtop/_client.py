"""The blocking client of the coordinator."""

import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Self, TypeVar

import grpc
from google.longrunning import operations_pb2_grpc
from google.longrunning import operations_proto_pb2 as ops

from modtop._contracts import CHANNEL_OPTIONS
from modtop._local import LocalServices
from modtop._problems import check_problem
from modtop._servers import COORDINATOR, DEFAULT_PORTS, SOLVERS_OF_KIND
from modtop._status import from_rpc_error, from_status
from modtop.coordinator.v1 import coordinator_pb2 as pb
from modtop.coordinator.v1.coordinator_pb2_grpc import CoordinatorServiceStub
from modtop.errors import Cancelled, DeadlineExceeded, ModtopError, Unavailable
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.problem_pb2 import Problem, Result

_T = TypeVar("_T")

DEFAULT_ADDRESS = f"127.0.0.1:{DEFAULT_PORTS[COORDINATOR]}"

_FIRST_CONTACT_SECONDS = 3.0
_RETRY_SECONDS = 0.2
_WAIT_SECONDS = 30.0


def solve(problem: Problem, *, on_event: Callable[[Event], object] | None = None) -> Result:
    """Solve one problem on this machine. For several, keep one `Client.local()` open instead."""
    check_problem(problem)
    with (
        LocalServices(SOLVERS_OF_KIND[str(problem.WhichOneof("kind"))]) as local,
        Client(local.address) as client,
    ):
        return client.solve(problem, on_event=on_event)


class Client:
    """A connection to the coordinator at `address`, HOST:PORT or unix:PATH.

    Once the server has answered, calls ride out an outage of up to `patience` seconds.
    """

    def __init__(self, address: str = DEFAULT_ADDRESS, *, patience: float = 120.0) -> None:
        self.address = address
        self._patience = patience
        self._answered = False
        self._services: LocalServices | None = None
        self._channel = grpc.insecure_channel(address, CHANNEL_OPTIONS)
        self._coordinator = CoordinatorServiceStub(self._channel)
        self._operations: Any = operations_pb2_grpc.OperationsStub(self._channel)

    @classmethod
    def local(cls) -> Self:
        """A client with services of its own, as child processes. They and their jobs end with `close`."""
        services = LocalServices()
        client = cls(services.address)
        client._services = services
        return client

    def close(self) -> None:
        """Close the connection. Jobs on a server go on."""
        self._channel.close()
        if self._services:
            self._services.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def solve(self, problem: Problem, *, on_event: Callable[[Event], object] | None = None) -> Result:
        """Submit the problem and wait for its result. An interruption, such as Ctrl-C, cancels the job."""
        return self.submit(problem)._follow(on_event)

    def submit(self, problem: Problem, *, request_id: str = "", display_name: str = "") -> "Job":
        """Start a job. A `request_id` that was used before gives that job again."""
        request = pb.CreateJobRequest(
            problem=problem, request_id=request_id or uuid.uuid4().hex, display_name=display_name
        )
        return Job(self, self._call(self._coordinator.CreateJob, request))

    def validate(self, problem: Problem) -> None:
        """Raise `InvalidInput` or `TooLarge` if the problem cannot be run. Nothing is solved."""
        self._call(self._coordinator.ValidateProblem, pb.ValidateProblemRequest(problem=problem))

    def job(self, name: str) -> "Job":
        """The job with this name, `operations/ID`, or this ID."""
        request = ops.GetOperationRequest(name=name if "/" in name else f"operations/{name}")
        return Job(self, self._call(self._operations.GetOperation, request))

    def jobs(self, *, done: bool | None = None) -> Iterator["Job"]:
        """The jobs, newest first: all, or those that have or have not ended."""
        request = ops.ListOperationsRequest(filter="" if done is None else f"done={str(done).lower()}")
        while True:
            page = self._call(self._operations.ListOperations, request)
            yield from (Job(self, operation) for operation in page.operations)
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def _call(self, method: Callable[..., _T], request: object) -> _T:
        outage = _Outage(self)
        while True:
            try:
                response = method(request)
            except grpc.RpcError as failure:
                outage.endure(failure)
            else:
                self._answered = True
                return response


class _Outage:
    """Decides whether a failed call is tried again. Every call of the client is safe to repeat."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self.since: float | None = None

    def endure(self, failure: grpc.RpcError) -> None:
        error = from_rpc_error(failure)
        if not isinstance(error, Unavailable | Cancelled):
            raise error from None
        self.since = self.since or time.monotonic()
        patience = self._client._patience
        if time.monotonic() - self.since >= (
            patience if self._client._answered else min(patience, _FIRST_CONTACT_SECONDS)
        ):
            raise Unavailable(f"no answer from the coordinator at {self._client.address}: {error}") from None
        time.sleep(_RETRY_SECONDS)


class Job:
    """A job on the server. Get one from `Client.submit`, `Client.job` or `Client.jobs`.

    `name` is its operation's name. `metadata` is its state as last fetched; `refresh` fetches it anew.
    """

    def __init__(self, client: Client, operation: ops.Operation) -> None:
        self._client = client
        self.name: str = operation.name
        self.metadata = pb.JobMetadata()
        self._take(operation)

    def _take(self, operation: ops.Operation) -> None:
        self._operation = operation
        operation.metadata.Unpack(self.metadata)

    def __repr__(self) -> str:
        state = pb.JobState.Name(self.metadata.state).removeprefix("JOB_STATE_").lower()
        return f"<Job {self.name} {self.metadata.kind} {state}>"

    @property
    def done(self) -> bool:
        """Whether the job had ended when it was last fetched."""
        return bool(self._operation.done)

    def refresh(self) -> Self:
        """Fetch the job's state."""
        self._take(
            self._client._call(self._client._operations.GetOperation, ops.GetOperationRequest(name=self.name))
        )
        return self

    def events(self, offset: int = 0) -> Iterator[Event]:
        """The job's events from `offset` until it ends, each once, across broken connections."""
        outage = _Outage(self._client)
        while True:
            stream = self._client._coordinator.WatchJob(pb.WatchJobRequest(name=self.name, offset=offset))
            opened = time.monotonic()
            try:
                for response in stream:
                    offset, outage.since = response.event.offset + 1, None
                    yield response.event
                return
            except grpc.RpcError as failure:
                if time.monotonic() - opened > _WAIT_SECONDS:  # it was up, and silent, for a long while
                    outage.since = None
                outage.endure(failure)
            finally:
                stream.cancel()

    def result(self, timeout: float | None = None) -> Result:
        """Wait for the result. Raises the job's error, or `DeadlineExceeded` after `timeout` seconds."""
        end = None if timeout is None else time.monotonic() + timeout
        while True:
            request = ops.WaitOperationRequest(name=self.name)
            left = _WAIT_SECONDS if end is None else min(max(end - time.monotonic(), 0), _WAIT_SECONDS)
            request.timeout.FromMilliseconds(round(1000 * left))
            self._take(self._client._call(self._client._operations.WaitOperation, request))
            if self.done:
                break
            if left < _WAIT_SECONDS:
                raise DeadlineExceeded(f"{self.name} has not ended after {timeout:g} s")
        if self._operation.HasField("error"):
            raise from_status(self._operation.error)
        return Result.FromString(self._operation.response.value)

    def problem(self) -> Problem:
        """The problem that the job was given."""
        return self._client._call(
            self._client._coordinator.GetProblem, pb.GetProblemRequest(name=self.name)
        ).problem

    def cancel(self) -> None:
        """Stop the job, unless it has ended."""
        self._client._call(
            self._client._operations.CancelOperation, ops.CancelOperationRequest(name=self.name)
        )

    def delete(self) -> None:
        """Stop the job, and remove it and its result from the server."""
        self._client._call(
            self._client._operations.DeleteOperation, ops.DeleteOperationRequest(name=self.name)
        )

    def _follow(self, on_event: Callable[[Event], object] | None) -> Result:
        try:
            if on_event:
                for event in self.events():
                    on_event(event)
            return self.result()
        except ModtopError:
            raise
        except BaseException:
            with suppress(grpc.RpcError):
                self._client._operations.CancelOperation(
                    ops.CancelOperationRequest(name=self.name), timeout=5
                )
            raise
