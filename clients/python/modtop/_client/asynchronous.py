"""The asyncio client of the coordinator. Each method is its blocking namesake as a coroutine."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Any, Self

import grpc
from google.longrunning import operations_proto_pb2 as ops

from modtop._client import common
from modtop._client.common import Connection, JobView, Retries
from modtop._shared.channels import Endpoint, Tls
from modtop.coordinator.v1 import coordinator_pb2 as pb
from modtop.errors import ModtopError
from modtop.type.v1.estimate_pb2 import Estimate
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.problem_pb2 import Problem, Result


async def _call(connection: Connection, method: Any, request: object) -> Any:
    retries = Retries(connection)
    while True:
        try:
            response = await method(request, metadata=connection.endpoint.metadata)
        except grpc.RpcError as failure:
            retries.failed(failure)
            await asyncio.sleep(common.RETRY_SECONDS)
        else:
            retries.succeeded()
            return response


class AsyncClient:
    """`Client` for asyncio. Create it inside the event loop that will use it."""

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
        self._connection = Connection(endpoint, endpoint.async_channel(), patience)

    async def close(self) -> None:
        await self._connection.channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def solve(self, problem: Problem, *, on_event: Callable[[Event], object] | None = None) -> Result:
        """Cancelling the task cancels the job."""
        job = await self.submit(problem)
        try:
            if on_event:
                async for event in job.events():
                    on_event(event)
            return await job.result()
        except ModtopError:
            raise
        except BaseException:
            with suppress(ModtopError, TimeoutError):
                await asyncio.wait_for(job.cancel(), common.CANCEL_SECONDS)
            raise

    async def submit(self, problem: Problem, *, request_id: str = "", display_name: str = "") -> "AsyncJob":
        link, request = self._connection, common.creation(problem, request_id, display_name)
        return AsyncJob(link, await _call(link, link.coordinator.CreateJob, request))

    async def validate(self, problem: Problem) -> Estimate:
        link, request = self._connection, pb.ValidateProblemRequest(problem=problem)
        estimate: Estimate = (await _call(link, link.coordinator.ValidateProblem, request)).estimate
        return estimate

    async def job(self, name: str) -> "AsyncJob":
        link = self._connection
        return AsyncJob(link, await _call(link, link.operations.GetOperation, common.lookup(name)))

    async def jobs(self, *, done: bool | None = None) -> AsyncIterator["AsyncJob"]:
        link, request = self._connection, common.listing(done)
        while True:
            page = await _call(link, link.operations.ListOperations, request)
            for operation in page.operations:
                yield AsyncJob(link, operation)
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    async def status(self) -> pb.GetStatusResponse:
        link = self._connection
        status: pb.GetStatusResponse = await _call(link, link.coordinator.GetStatus, pb.GetStatusRequest())
        return status


class AsyncJob(JobView):
    """`Job` for asyncio."""

    async def refresh(self) -> Self:
        link = self._connection
        self._take(await _call(link, link.operations.GetOperation, common.lookup(self.name)))
        return self

    async def events(self, offset: int = 0) -> AsyncIterator[Event]:
        link, retries = self._connection, Retries(self._connection)
        while True:
            request = pb.WatchJobRequest(name=self.name, offset=offset)
            stream = link.coordinator.WatchJob(request, metadata=link.endpoint.metadata)
            try:
                async for response in stream:
                    retries.succeeded()
                    offset = response.event.offset + 1
                    yield response.event
                return
            except grpc.RpcError as failure:
                retries.failed(failure)
                await asyncio.sleep(common.RETRY_SECONDS)
            finally:
                stream.cancel()

    async def result(self, timeout: float | None = None) -> Result:
        link, start = self._connection, time.monotonic()
        while True:
            self._take(await _call(link, link.operations.WaitOperation, self._waiting(start, timeout)))
            if (result := self._answer(start, timeout)) is not None:
                return result

    async def problem(self) -> Problem:
        link, request = self._connection, pb.GetProblemRequest(name=self.name)
        problem: Problem = (await _call(link, link.coordinator.GetProblem, request)).problem
        return problem

    async def cancel(self) -> None:
        link = self._connection
        await _call(link, link.operations.CancelOperation, ops.CancelOperationRequest(name=self.name))

    async def delete(self) -> None:
        link = self._connection
        await _call(link, link.operations.DeleteOperation, ops.DeleteOperationRequest(name=self.name))
