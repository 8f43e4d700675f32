"""Reads and writes jobs and their events. These tables, not DBOS's, are the record of a job."""

import asyncio
import functools
import logging
import time
import uuid
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, fields
from typing import Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa

from modtop._shared.status import to_status
from modtop.coordinator.v1 import coordinator_pb2 as pb
from modtop.errors import Busy, Cancelled, InvalidInput, ModtopError, NotFound, Unavailable
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.problem_pb2 import Problem, Result
from modtop_coordinator.database import coordinators, events, jobs

_P = ParamSpec("_P")
_T = TypeVar("_T")

_OUTAGES = (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError)
_UNFINISHED = jobs.c.state.in_([pb.JOB_STATE_QUEUED, pb.JOB_STATE_RUNNING])

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Record:
    """A job without its problem and result, which can be large."""

    number: int
    id: str
    owner: str
    display_name: str
    kind: str
    state: pb.JobState.ValueType
    attempt: int
    claim: str | None
    create_time: float
    start_time: float | None
    end_time: float | None
    brief: bytes | None
    last_event: bytes | None

    @property
    def done(self) -> bool:
        return self.end_time is not None

    @property
    def workflow_id(self) -> str:
        return f"{self.id}.{self.attempt}"


_LAST_EVENT = sa.select(events.c.event).where(events.c.job_id == jobs.c.id).order_by(events.c.position.desc())
_RECORDS = sa.select(
    *(jobs.c[each.name] for each in fields(Record)[:-1]),
    _LAST_EVENT.limit(1).scalar_subquery().label("last_event"),
)


def _transaction(
    body: Callable[Concatenate["Store", sa.Connection, _P], _T],
) -> Callable[Concatenate["Store", _P], Awaitable[_T]]:
    """Run a method in a thread and a transaction, which it gets as its first argument."""

    @functools.wraps(body)
    async def run(store: "Store", /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
        def work() -> _T:
            with store.engine.begin() as connection:
                return body(store, connection, *args, **kwargs)

        while True:
            try:
                return await asyncio.to_thread(work)
            except sa.exc.SQLAlchemyError as error:
                if not (isinstance(error, _OUTAGES) or getattr(error, "connection_invalidated", False)):
                    raise
                _log.warning(
                    "the database is away", extra={"cause": str(getattr(error, "orig", error))[:300]}
                )
                if not store.waits:
                    raise Unavailable("the job database cannot be reached") from None
            await asyncio.sleep(1)

    return run


def _missing(job_id: str) -> NotFound:
    return NotFound(f"there is no job operations/{job_id}")


def _update(job_id: str, claim: str | None) -> sa.Update:
    """An update that misses if the job has ended, or if the claim is given and has been lost."""
    update = jobs.update().where(jobs.c.id == job_id, _UNFINISHED)
    return update if claim is None else update.where(jobs.c.claim == claim)


class Store:
    """Every write is safe to repeat, since a connection can break after its commit."""

    def __init__(self, engine: sa.Engine, waits: bool = False) -> None:
        self.engine, self.waits = engine, waits

    def patient(self) -> "Store":
        """The same store, but waiting for a database that is away instead of raising `Unavailable`."""
        return Store(self.engine, waits=True)

    async def create(self, request: pb.CreateJobRequest, owner: str, most_unfinished: int) -> str:
        """The id of a new job, or of the owner's job with the same request id."""
        try:
            return await self._create(request, owner, most_unfinished)
        except sa.exc.IntegrityError:  # the same request id came twice at once
            return await self._create(request, owner, most_unfinished)

    @_transaction
    def _create(
        self, db: sa.Connection, request: pb.CreateJobRequest, owner: str, most_unfinished: int
    ) -> str:
        same = (jobs.c.owner == owner) & (jobs.c.request_id == request.request_id)
        if earlier := db.execute(sa.select(jobs.c.id, jobs.c.problem).where(same)).first():
            if Problem.FromString(earlier.problem) != request.problem:
                raise InvalidInput.at(
                    "request_id", f"belongs to operations/{earlier.id}, with another problem"
                )
            return str(earlier.id)
        if (unfinished := db.scalar(sa.select(sa.func.count()).where(_UNFINISHED)) or 0) >= most_unfinished:
            raise Busy(f"{unfinished} jobs are running or waiting", retry_delay=5)
        job_id = uuid.uuid4().hex
        row = {
            "id": job_id,
            "owner": owner,
            "request_id": request.request_id or None,
            "display_name": request.display_name,
            "kind": request.problem.WhichOneof("kind"),
            "state": pb.JOB_STATE_QUEUED,
            "attempt": 1,
            "create_time": time.time(),
            "problem": request.problem.SerializeToString(),
        }
        db.execute(jobs.insert(), row)
        return job_id

    @_transaction
    def get(self, db: sa.Connection, job_id: str, owner: str | None = None) -> Record:
        """With an `owner`, another's job is not found."""
        row = db.execute(_RECORDS.where(jobs.c.id == job_id)).first()
        if row is None or owner not in (None, row.owner):
            raise _missing(job_id)
        return Record(**row._asdict())

    @_transaction
    def page(
        self, db: sa.Connection, owner: str, done: bool | None, before: int | None, size: int
    ) -> list[Record]:
        """The owner's newest jobs with a number below `before`."""
        query = _RECORDS.where(jobs.c.owner == owner).order_by(jobs.c.number.desc()).limit(size)
        if done is not None:
            query = query.where(~_UNFINISHED if done else _UNFINISHED)
        if before is not None:
            query = query.where(jobs.c.number < before)
        return [Record(**row._asdict()) for row in db.execute(query)]

    @_transaction
    def unfinished(self, db: sa.Connection) -> list[Record]:
        return [
            Record(**row._asdict()) for row in db.execute(_RECORDS.where(_UNFINISHED).order_by(jobs.c.number))
        ]

    @_transaction
    def content(self, db: sa.Connection, job_id: str, column: str) -> bytes:
        """The job's serialized `problem` or `result`."""
        if (data := db.scalar(sa.select(jobs.c[column]).where(jobs.c.id == job_id))) is None:
            raise _missing(job_id)
        return bytes(data)

    @_transaction
    def claim(self, db: sa.Connection, job_id: str, attempt: int, claim: str) -> bool:
        """Take the job from any earlier execution. False if it has ended or started over."""
        current = jobs.update().where(jobs.c.id == job_id, jobs.c.attempt == attempt, _UNFINISHED)
        return bool(db.execute(current.values(claim=claim)).rowcount)

    @_transaction
    def start(self, db: sa.Connection, job_id: str, claim: str) -> bool:
        first_start = sa.func.coalesce(jobs.c.start_time, time.time())
        starting = _update(job_id, claim).values(state=pb.JOB_STATE_RUNNING, start_time=first_start)
        return bool(db.execute(starting).rowcount)

    @_transaction
    def start_over(self, db: sa.Connection, job_id: str, attempt: int) -> None:
        current = (jobs.c.id == job_id) & (jobs.c.attempt == attempt) & _UNFINISHED
        db.execute(jobs.update().where(current).values(attempt=attempt + 1, claim=None))

    @_transaction
    def finish(
        self, db: sa.Connection, job_id: str, answer: Result | ModtopError, claim: str | None = None
    ) -> None:
        """End the job, unless it has ended already."""
        if isinstance(answer, Result):
            numbers = {field.name: value for field, value in answer.ListFields() if not field.message_type}
            brief, result = Result(**numbers).SerializeToString(), answer.SerializeToString()
            state = pb.JOB_STATE_SUCCEEDED
        else:
            brief, result = to_status(answer).SerializeToString(), None
            state = pb.JOB_STATE_CANCELLED if isinstance(answer, Cancelled) else pb.JOB_STATE_FAILED
        db.execute(
            _update(job_id, claim).values(state=state, end_time=time.time(), brief=brief, result=result)
        )

    @_transaction
    def delete(self, db: sa.Connection, job_id: str) -> None:
        db.execute(jobs.delete().where(jobs.c.id == job_id))

    @_transaction
    def add_event(self, db: sa.Connection, job_id: str, claim: str, key: str, event: Event) -> None:
        """Append an event to a job that has not ended and has none under this key."""
        # A write first: it locks the job's row, so positions are handed out one at a time.
        lock = _update(job_id, claim).values(claim=claim)
        of_job = events.c.job_id == job_id
        if db.execute(lock).rowcount and not db.scalar(
            sa.select(sa.exists().where(of_job, events.c.key == key))
        ):
            last = db.scalar(sa.select(sa.func.max(events.c.position)).where(of_job))
            event.offset = 0 if last is None else last + 1
            event.time.GetCurrentTime()
            row = {"job_id": job_id, "position": event.offset, "key": key, "event": event.SerializeToString()}
            db.execute(events.insert(), row)

    @_transaction
    def events(self, db: sa.Connection, job_id: str, offset: int, most: int) -> list[Event]:
        query = sa.select(events.c.event).where(events.c.job_id == job_id, events.c.position >= offset)
        return [Event.FromString(data) for data in db.scalars(query.order_by(events.c.position).limit(most))]

    @_transaction
    def delete_ended_before(self, db: sa.Connection, moment: float) -> None:
        db.execute(jobs.delete().where(jobs.c.end_time < moment))

    @_transaction
    def beat(self, db: sa.Connection, coordinator: str, count: int) -> dict[str, int]:
        """Record a coordinator's sign of life, and give the latest of each."""
        if not db.execute(
            coordinators.update().where(coordinators.c.id == coordinator).values(beat=count)
        ).rowcount:
            db.execute(coordinators.insert().values(id=coordinator, beat=count))
        return {row.id: row.beat for row in db.execute(coordinators.select())}

    @_transaction
    def forget_coordinator(self, db: sa.Connection, coordinator: str, last_count: int) -> None:
        db.execute(
            coordinators.delete().where(coordinators.c.id == coordinator, coordinators.c.beat == last_count)
        )
