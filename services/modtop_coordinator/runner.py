"""Runs each job as a DBOS workflow."""

import asyncio
import logging
import uuid
from dataclasses import dataclass

from dbos import DBOS, SetWorkflowID

from modtop.errors import Cancelled, ModtopError
from modtop.type.v1.estimate_pb2 import Estimate
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.problem_pb2 import Problem, Result
from modtop_coordinator import pipelines
from modtop_coordinator.changes import Changes
from modtop_coordinator.job import Diverged, Job
from modtop_coordinator.serializer import ProtobufSerializer
from modtop_coordinator.solvers import Solvers
from modtop_coordinator.store import Record, Store
from modtop_runtime.requests import internal_error

# DBOS recovers only workflows of its own application version, so ours never changes. A pipeline that
# a release has changed is noticed step by step instead: see `Diverged`.
_APPLICATION_VERSION = "modtop"
_MOST_RECOVERIES = 50

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    """One execution of a job's pipeline. Only the one whose `claim` is in the job's row can write there."""

    job_id: str
    attempt: int
    claim: str


class Runner:
    """Runs up to `most_running` jobs at once, in the order of their arrival."""

    def __init__(self, store: Store, solvers: Solvers, changes: Changes, most_running: int) -> None:
        self.runs: dict[Run, asyncio.Task[Result | ModtopError]] = {}
        self._store, self._solvers, self._changes = store.patient(), solvers, changes
        self._turn = asyncio.Semaphore(most_running)

        async def run_job(job_id: str, attempt: int) -> None:
            await self._run(Run(job_id, attempt, uuid.uuid4().hex))

        self._workflow = DBOS.workflow(name="job", max_recovery_attempts=_MOST_RECOVERIES)(run_job)

    def launch(self, executor_id: str) -> None:
        """Start DBOS on the running event loop. It resumes the jobs that this executor left unfinished."""
        DBOS(
            config={
                "name": "modtop",
                "application_version": _APPLICATION_VERSION,
                "executor_id": executor_id,
                "system_database_engine": self._store.engine,
                "serializer": ProtobufSerializer(),
                "use_listen_notify": False,
                "log_level": "WARNING",
            }
        )
        DBOS.logger.handlers = logging.getLogger().handlers
        DBOS.launch()

    async def start(self, job: Record) -> None:
        """Start the job's workflow, unless it exists."""
        if not job.done:
            with SetWorkflowID(job.workflow_id):
                await DBOS.start_workflow_async(self._workflow, job.id, job.attempt)

    def stop(self, job_id: str) -> None:
        """Stop working on a job that has ended."""
        self._changes.announce(job_id)
        for run, pipeline in self.runs.items():
            if run.job_id == job_id:
                pipeline.cancel()

    async def validate(self, problem: Problem) -> Estimate:
        return await pipelines.validate(Job(self._solvers, "", problem.seed, None, None), problem)

    async def _run(self, run: Run) -> None:
        if not await self._store.claim(run.job_id, run.attempt, run.claim):
            return
        pipeline = self.runs[run] = asyncio.create_task(self._answer(run))
        try:
            await asyncio.wait([pipeline])
            if not pipeline.cancelled():
                await self._store.finish(run.job_id, pipeline.result(), run.claim)
        except Diverged as step:
            _log.warning("the job starts over", extra={"job": run.job_id, "step": str(step)})
            await self._store.start_over(run.job_id, run.attempt)
        finally:
            self.runs.pop(run).cancel()
            self._changes.announce(run.job_id)

    async def _answer(self, run: Run) -> Result | ModtopError:
        async def record(key: str, event: Event) -> None:
            await self._store.add_event(run.job_id, run.claim, f"{run.attempt}.{key}", event)
            self._changes.announce(run.job_id)

        async with self._turn:
            try:
                if not await self._store.start(run.job_id, run.claim):
                    return Cancelled("the job was cancelled")
                problem = Problem.FromString(await self._store.content(run.job_id, "problem"))
                limit = problem.time_limit.ToNanoseconds() / 1e9 if problem.HasField("time_limit") else None
                _log.info("the job runs", extra={"job": run.job_id, "kind": problem.WhichOneof("kind")})
                return await pipelines.run(
                    Job(self._solvers, run.job_id, problem.seed, limit, record), problem
                )
            except Diverged:
                raise
            except Exception as fault:
                return fault if isinstance(fault, ModtopError) else internal_error(fault)
