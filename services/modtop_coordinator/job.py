"""What a pipeline can do. Each call to a solver is a durable step.

After a crash the pipeline runs again from its start, and steps that had finished give their recorded
answers, matched by the order of the calls. So a pipeline must be deterministic: it draws randomness
from `seed`, learns the time from `remaining`, and leaves concurrency to `map`.
"""

import asyncio
import hashlib
import time
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import Any, TypeVar

from dbos import DBOS
from google.protobuf.duration_pb2 import Duration
from google.protobuf.message import Message

from modtop._shared.status import from_status, to_status
from modtop.errors import ModtopError
from modtop.storage.v1.step_pb2 import Step
from modtop.type.v1.event_pb2 import Event
from modtop_coordinator.solvers import OnPart, Solvers

_Response = TypeVar("_Response", bound=Message)

# Records an event, unless the job has one under the same key already.
Recorder = Callable[[str, Event], Awaitable[None]]


class Diverged(Exception):
    """A recovered job asked for something else than before, as it may after an upgrade."""


class Job:
    """Without `record`, the job only checks a problem: nothing is stored, and its calls are plain calls."""

    def __init__(
        self, solvers: Solvers, job_id: str, seed: int, time_limit: float | None, record: Recorder | None
    ) -> None:
        self.seed = seed
        self._solvers, self._id, self._time_limit, self._record = solvers, job_id, time_limit, record
        self._actions = 0
        self._elapsed = 0.0  # as of the last finished step, and so the same on a replay
        self._origin: float | None = None

    async def call(self, request: Message, response_type: type[_Response]) -> _Response:
        """The answer of the solver that takes this type of request.

        A `time_limit` that is set in the request is cut to what the job has left when the call starts.
        """
        (response,) = await self.map([request], response_type)
        return response

    async def map(self, requests: Iterable[Message], response_type: type[_Response]) -> list[_Response]:
        """The answers to several requests, in order, spread over the free slots of all replicas."""
        return [response_type.FromString(answer) for answer in await self._steps(list(requests))]

    async def stream(
        self, request: Message, response_type: type[_Response], to_event: Callable[[_Response], Event | None]
    ) -> _Response:
        """The last response of a stream. Each response is reported as the event that it maps to, if any."""
        key = self._next_key()

        async def on_part(number: int, part: bytes) -> None:
            if self._record and (event := to_event(response_type.FromString(part))) is not None:
                await self._record(f"{key}.{number}", event)

        (answer,) = await self._steps([request], on_part)
        return response_type.FromString(answer)

    async def report(self, event: Event) -> None:
        """Add an event to the job's stream, once, however often the pipeline is replayed."""
        if self._record:
            await self._record(self._next_key(), event)

    async def remaining(self) -> float | None:
        """Seconds to the time limit as of the last call's end, never negative; None without a limit."""
        return None if self._time_limit is None else max(self._time_limit - self._elapsed, 0.0)

    async def allowance(self, share: float = 1.0) -> Duration | None:
        """A share of the time that is left, as a request's `time_limit`. It is never zero."""
        if (left := await self.remaining()) is None:
            return None
        limit = Duration()
        limit.FromMicroseconds(max(int(1e6 * share * left), 1))
        return limit

    def _next_key(self) -> str:
        self._actions += 1
        return str(self._actions)

    async def _steps(self, requests: Sequence[Message], on_part: OnPart | None = None) -> list[bytes]:
        tasks = [asyncio.ensure_future(self._step(request, on_part)) for request in requests]
        try:
            steps = [await task for task in tasks]  # in order, so a replay meets the same error first
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        self._elapsed = max([self._elapsed, *(step.elapsed for step in steps)])
        return [step.response for step in steps]

    def _step(self, request: Message, on_part: OnPart | None) -> Awaitable[Step]:
        """Number the step now, in the pipeline's order, however the tasks are scheduled later."""
        name = request.DESCRIPTOR.full_name
        digest = hashlib.sha256(name.encode() + request.SerializeToString(deterministic=True)).digest()
        reservation = DBOS.reserve_step() if self._record else None

        async def solve() -> Step:
            self._clock()
            try:
                response = await self._solvers.call(request, self._id, self._within_time_limit, on_part)
            except ModtopError as error:
                return Step(request_digest=digest, elapsed=self._clock(), error=to_status(error))
            return Step(request_digest=digest, elapsed=self._clock(), response=response)

        async def run() -> Step:
            step = await (reservation.run_async({"name": "call"}, solve) if reservation else solve())
            if step.request_digest != digest:
                raise Diverged(name)
            if step.HasField("error"):
                raise from_status(step.error)
            return step

        return run()

    def _clock(self) -> float:
        """The job's running time. It goes on from the last recorded step, so an outage costs none."""
        if self._origin is None:
            self._origin = time.monotonic() - self._elapsed
        return time.monotonic() - self._origin

    def _within_time_limit(self, request: Any) -> bytes:
        field = request.DESCRIPTOR.fields_by_name.get("time_limit")
        if self._time_limit is not None and field and field.message_type and request.HasField("time_limit"):
            left = max(round(1e9 * (self._time_limit - self._clock())), 1_000_000)
            if left < request.time_limit.ToNanoseconds():
                request = type(request).FromString(request.SerializeToString())
                request.time_limit.FromNanoseconds(left)
        return bytes(request.SerializeToString())
