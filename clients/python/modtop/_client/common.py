"""What the blocking and the asyncio client share: everything but the waiting."""

import time
import uuid
from typing import Any

import grpc
from google.longrunning import operations_pb2_grpc
from google.longrunning import operations_proto_pb2 as ops

from modtop._report import notebook
from modtop._shared.channels import Endpoint
from modtop._shared.servers import COORDINATOR, DEFAULT_PORTS
from modtop._shared.status import from_rpc_error, from_status
from modtop.coordinator.v1 import coordinator_pb2 as pb
from modtop.coordinator.v1.coordinator_pb2_grpc import CoordinatorServiceStub
from modtop.errors import Cancelled, DeadlineExceeded, Unavailable
from modtop.type.v1.problem_pb2 import Problem, Result

DEFAULT_ADDRESS = f"127.0.0.1:{DEFAULT_PORTS[COORDINATOR]}"
RETRY_SECONDS = 0.2
CANCEL_SECONDS = 5.0

_FIRST_CONTACT_SECONDS = 3.0
_WAIT_SECONDS = 30.0

notebook.enable()


class Connection:
    def __init__(self, endpoint: Endpoint, channel: Any, patience: float) -> None:
        self.endpoint, self.channel, self.patience = endpoint, channel, patience
        self.coordinator: Any = CoordinatorServiceStub(channel)
        self.operations: Any = operations_pb2_grpc.OperationsStub(channel)
        self.answered = False


class Retries:
    """Decides whether a failed call is tried again. Every call of a client is safe to repeat."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._down_since: float | None = None
        self._tried = time.monotonic()

    def succeeded(self) -> None:
        self._connection.answered, self._down_since = True, None

    def failed(self, failure: grpc.RpcError) -> None:
        """Raise the call's error, unless the server is away and may still come back."""
        error, now, connection = from_rpc_error(failure), time.monotonic(), self._connection
        if not isinstance(error, Unavailable | Cancelled):
            raise error from None
        if self._down_since is None or (connection.answered and now - self._tried > _WAIT_SECONDS):
            self._down_since = now  # a call that lasted so long had been connected
        self._tried = now
        patience = (
            connection.patience if connection.answered else min(connection.patience, _FIRST_CONTACT_SECONDS)
        )
        if now - self._down_since >= patience:
            raise Unavailable(
                f"no answer from the coordinator at {connection.endpoint.target}: {error}"
            ) from None


def creation(problem: Problem, request_id: str, display_name: str) -> pb.CreateJobRequest:
    return pb.CreateJobRequest(
        problem=problem, request_id=request_id or uuid.uuid4().hex, display_name=display_name
    )


def lookup(name: str) -> ops.GetOperationRequest:
    return ops.GetOperationRequest(name=name if "/" in name else f"operations/{name}")


def listing(done: bool | None) -> ops.ListOperationsRequest:
    return ops.ListOperationsRequest(filter="" if done is None else f"done={str(done).lower()}")


class JobView:
    """A job as it was last fetched."""

    name: str
    """The name of the job's operation, `operations/ID`."""
    metadata: pb.JobMetadata
    """Its state, kind, times and latest event."""

    def __init__(self, connection: Connection, operation: ops.Operation) -> None:
        self._connection = connection
        self._take(operation)

    def _take(self, operation: ops.Operation) -> None:
        self._operation, self.name = operation, operation.name
        self.metadata = pb.JobMetadata.FromString(operation.metadata.value)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name} {self.metadata.kind} {self.state}>"

    @property
    def state(self) -> str:
        """One of queued, running, succeeded, failed and cancelled."""
        return pb.JobState.Name(self.metadata.state).removeprefix("JOB_STATE_").lower()

    @property
    def done(self) -> bool:
        """Whether the job had ended."""
        return bool(self._operation.done)

    def _waiting(self, start: float, timeout: float | None) -> ops.WaitOperationRequest:
        request = ops.WaitOperationRequest(name=self.name)
        left = _WAIT_SECONDS if timeout is None else start + timeout - time.monotonic()
        request.timeout.FromMicroseconds(round(1e6 * min(max(left, 0), _WAIT_SECONDS)))
        return request

    def _answer(self, start: float, timeout: float | None) -> Result | None:
        """The result after a wait, or None to wait on."""
        if self._operation.HasField("error"):
            raise from_status(self._operation.error)
        if self.done:
            return Result.FromString(self._operation.response.value)
        if timeout is not None and time.monotonic() - start >= timeout:
            raise DeadlineExceeded(f"{self.name} has not ended after {timeout:g} s")
        return None
