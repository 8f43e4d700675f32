"""The coordinator's RPCs: its own service, and `google.longrunning.Operations`."""

import re
import time
from collections.abc import AsyncGenerator

import grpc
from google.longrunning import operations_proto_pb2 as ops
from google.protobuf.empty_pb2 import Empty

from modtop._shared.problems import check_kind
from modtop._shared.version import VERSION
from modtop.coordinator.v1 import coordinator_pb2 as pb
from modtop.errors import Cancelled, InvalidInput, NotFound
from modtop.type.v1.problem_pb2 import Problem, Result
from modtop_coordinator.changes import Changes
from modtop_coordinator.runner import Runner
from modtop_coordinator.solvers import Solvers
from modtop_coordinator.store import Record, Store
from modtop_coordinator.tokens import Tokens
from modtop_runtime import rpc
from modtop_runtime.requests import handler_name
from modtop_runtime.rpc import Context

_DEFAULT_PAGE, _LARGEST_PAGE = 50, 1000
_DEFAULT_WAIT_SECONDS = 60.0
_EVENTS_AT_ONCE = 500
_FILTERS = {"": None, "done=true": True, "done=false": False}


class Servicer:
    def __init__(
        self,
        store: Store,
        runner: Runner,
        solvers: Solvers,
        changes: Changes,
        tokens: Tokens | None,
        most_unfinished: int,
    ) -> None:
        self._store, self._runner, self._solvers, self._changes = store, runner, solvers, changes
        self._tokens, self._most_unfinished = tokens, most_unfinished

    def services(self) -> dict[str, grpc.GenericRpcHandler]:
        own, operations = (
            pb.DESCRIPTOR.services_by_name["CoordinatorService"],
            ops.DESCRIPTOR.services_by_name,
        )
        return {
            service.full_name: rpc.bind(
                service,
                {method.name: getattr(self, handler_name(method)) for method in service.methods},
                admit=self._owner,
            )
            for service in (own, operations["Operations"])
        }

    def _owner(self, context: Context) -> str:
        """Who calls. Without tokens, everyone is the same nameless owner."""
        return self._tokens.owner(rpc.metadata(context, "authorization")) if self._tokens else ""

    async def _job(self, name: str, context: Context) -> Record:
        owner = self._owner(context)
        if not (match := re.fullmatch(r"operations/([0-9a-f]{32})", name)):
            raise NotFound(f"there is no job {name[:100]!r}; names look like operations/ID")
        return await self._store.get(match[1], owner)

    async def _whole(self, job: Record) -> ops.Operation:
        operation = _operation(job)
        if job.state == pb.JOB_STATE_SUCCEEDED:
            operation.response.value = await self._store.content(job.id, "result")
        return operation

    async def _cancel(self, job_id: str) -> None:
        await self._store.finish(job_id, Cancelled("the job was cancelled"))
        self._runner.stop(job_id)

    async def create_job(self, request: pb.CreateJobRequest, context: Context) -> ops.Operation:
        owner = self._owner(context)
        _check_problem(request.problem)
        for field in ("request_id", "display_name"):
            if re.search(r"[\x00-\x1f\x7f]", getattr(request, field)):
                raise InvalidInput.at(field, "cannot hold control characters")
        job = await self._store.get(await self._store.create(request, owner, self._most_unfinished))
        await self._runner.start(job)
        return await self._whole(job)

    async def watch_job(
        self, request: pb.WatchJobRequest, context: Context
    ) -> AsyncGenerator[pb.WatchJobResponse, None]:
        job, offset = await self._job(request.name, context), request.offset
        with self._changes.watching(job.id) as change:
            while True:
                job = await self._store.get(job.id)  # before its events, so that none is missed at the end
                events = await self._store.events(job.id, offset, _EVENTS_AT_ONCE)
                for event in events:
                    yield pb.WatchJobResponse(event=event)
                offset += len(events)
                if len(events) < _EVENTS_AT_ONCE:
                    if job.done:
                        return
                    await change()

    async def get_problem(self, request: pb.GetProblemRequest, context: Context) -> pb.GetProblemResponse:
        job = await self._job(request.name, context)
        return pb.GetProblemResponse(problem=Problem.FromString(await self._store.content(job.id, "problem")))

    async def validate_problem(
        self, request: pb.ValidateProblemRequest, context: Context
    ) -> pb.ValidateProblemResponse:
        _check_problem(request.problem)
        return pb.ValidateProblemResponse(estimate=await self._runner.validate(request.problem))

    async def get_status(self, request: pb.GetStatusRequest, context: Context) -> pb.GetStatusResponse:
        states = [job.state for job in await self._store.unfinished()]
        status = pb.GetStatusResponse(
            version=VERSION,
            queued_jobs=states.count(pb.JOB_STATE_QUEUED),
            running_jobs=states.count(pb.JOB_STATE_RUNNING),
            max_unfinished_jobs=self._most_unfinished,
        )
        for name, replicas in self._solvers.replicas.items():
            solver = status.solvers.add(name=name, waiting_calls=replicas.waiting)
            for each in replicas:
                solver.replicas.add(
                    address=each.address, slots=each.slots, busy_slots=each.busy, version=each.version
                )
        return status

    async def get_operation(self, request: ops.GetOperationRequest, context: Context) -> ops.Operation:
        return await self._whole(await self._job(request.name, context))

    async def list_operations(
        self, request: ops.ListOperationsRequest, context: Context
    ) -> ops.ListOperationsResponse:
        owner = self._owner(context)
        if (wanted := request.filter.replace(" ", "").lower()) not in _FILTERS:
            raise InvalidInput.at("filter", "must be empty, done=true or done=false")
        if request.page_size < 0:
            raise InvalidInput.at("page_size", "cannot be negative")
        if not re.fullmatch(r"[0-9]{0,18}", request.page_token):
            raise InvalidInput.at("page_token", "is not one that an earlier page gave")
        size = min(request.page_size or _DEFAULT_PAGE, _LARGEST_PAGE)
        before = int(request.page_token) if request.page_token else None
        jobs = await self._store.page(owner, _FILTERS[wanted], before, size + 1)
        token = str(jobs[size - 1].number) if len(jobs) > size else ""
        return ops.ListOperationsResponse(operations=map(_operation, jobs[:size]), next_page_token=token)

    async def wait_operation(self, request: ops.WaitOperationRequest, context: Context) -> ops.Operation:
        job = await self._job(request.name, context)
        seconds = (
            request.timeout.ToNanoseconds() / 1e9 if request.HasField("timeout") else _DEFAULT_WAIT_SECONDS
        )
        end = time.monotonic() + seconds
        with self._changes.watching(job.id) as change:
            while not (job := await self._store.get(job.id)).done and (left := end - time.monotonic()) > 0:
                await change(left)
        return await self._whole(job)

    async def cancel_operation(self, request: ops.CancelOperationRequest, context: Context) -> Empty:
        await self._cancel((await self._job(request.name, context)).id)
        return Empty()

    async def delete_operation(self, request: ops.DeleteOperationRequest, context: Context) -> Empty:
        job = await self._job(request.name, context)
        await self._cancel(job.id)
        await self._store.delete(job.id)
        return Empty()


def _check_problem(problem: Problem) -> None:
    size = problem.ByteSize()
    problem.DiscardUnknownFields()
    if problem.ByteSize() != size:
        raise InvalidInput.at("problem", f"has fields that this server, modtop {VERSION}, does not know")
    check_kind(problem, "problem")


def _operation(job: Record) -> ops.Operation:
    """The job as an operation, with the result's top-level numbers only."""
    metadata = pb.JobMetadata(state=job.state, kind=job.kind, display_name=job.display_name)
    for name in ("create_time", "start_time", "end_time"):
        if (seconds := getattr(job, name)) is not None:
            getattr(metadata, name).FromMilliseconds(round(1000 * seconds))
    if job.last_event is not None:
        metadata.last_event.ParseFromString(job.last_event)
    operation = ops.Operation(name=f"operations/{job.id}", done=job.done)
    operation.metadata.Pack(metadata)
    if job.state == pb.JOB_STATE_SUCCEEDED:
        operation.response.Pack(Result.FromString(job.brief or b""))
    elif job.done:
        operation.error.ParseFromString(job.brief or b"")
    return operation
