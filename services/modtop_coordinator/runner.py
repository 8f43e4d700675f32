"""Runs each job as a DBOS workflow, and keeps the workflows in step with the job table."""

import asyncio
import logging

from dbos import DBOS, SetWorkflowID

from modtop.errors import Cancelled, ModtopError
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
_MOST_ATTEMPTS = 5
_UPKEEP_SECONDS = 1.0
_LIVE = ("PENDING", "ENQUEUED", "DELAYED")

_log = logging.getLogger(__name__)


def _workflow_id(job: Record) -> str:
    return f"{job.id}.{job.attempt}"


class Runner:
    """Runs up to `most_running` jobs at once, in the order of their arrival."""

    def __init__(self, store: Store, solvers: Solvers, changes: Changes, most_running: int) -> None:
        self._store, self._solvers, self._changes = store, solvers, changes
        self._turn = asyncio.Semaphore(most_running)
        self._pipelines: dict[str, asyncio.Task[Result | ModtopError]] = {}

        async def run_job(job_id: str, attempt: int) -> None:
            await self._run(job_id, attempt)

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
            with SetWorkflowID(_workflow_id(job)):
                await DBOS.start_workflow_async(self._workflow, job.id, job.attempt)

    async def cancel(self, job_id: str) -> None:
        await self._store.finish(job_id, Cancelled("the job was cancelled"))
        self._changes.announce(job_id)
        if pipeline := self._pipelines.get(job_id):
            pipeline.cancel()

    async def validate(self, problem: Problem) -> None:
        await pipelines.validate(Job(self._solvers, "", problem.seed, None, None), problem)

    async def _run(self, job_id: str, attempt: int) -> None:
        pipeline = self._pipelines[job_id] = asyncio.create_task(self._answer(job_id, attempt))
        try:
            await asyncio.wait([pipeline])
            if not pipeline.cancelled():
                await self._store.finish(job_id, pipeline.result())
        except Diverged as step:
            _log.warning("the job starts over", extra={"job": job_id, "step": str(step)})
            await self._store.start_over(job_id, attempt)
        finally:
            pipeline.cancel()
            if self._pipelines.get(job_id) is pipeline:
                del self._pipelines[job_id]
            self._changes.announce(job_id)

    async def _answer(self, job_id: str, attempt: int) -> Result | ModtopError:
        async def record(key: str, event: Event) -> None:
            await self._store.add_event(job_id, f"{attempt}.{key}", event)
            self._changes.announce(job_id)

        async with self._turn:
            try:
                if (await self._store.get(job_id)).done:
                    return Cancelled("the job was cancelled")
                await self._store.start(job_id)
                problem = Problem.FromString(await self._store.content(job_id, "problem"))
                limit = problem.time_limit.ToNanoseconds() / 1e9 if problem.HasField("time_limit") else None
                _log.info("the job runs", extra={"job": job_id, "kind": problem.WhichOneof("kind")})
                return await pipelines.run(Job(self._solvers, job_id, problem.seed, limit, record), problem)
            except Diverged:
                raise
            except Exception as fault:
                return fault if isinstance(fault, ModtopError) else internal_error(fault)

    async def keep_up(self) -> None:
        """Mend, for ever, what a crash between two writes or another coordinator leaves behind."""
        while True:
            try:
                await self._reconcile()
            except Exception as fault:
                _log.warning("upkeep failed", extra={"cause": str(fault)})
            await asyncio.sleep(_UPKEEP_SECONDS)

    async def _reconcile(self) -> None:
        # In this order, so that whatever is created between the reads looks unfinished, not orphaned.
        running = dict(self._pipelines)
        listed = await DBOS.list_workflows_async(load_input=False, load_output=False)
        statuses = {workflow.workflow_id: workflow.status for workflow in listed}
        unfinished = {_workflow_id(job): job for job in await self._store.unfinished()}
        for job_id in running.keys() - {job.id for job in unfinished.values()}:
            running[job_id].cancel()
        for workflow_id, job in unfinished.items():
            if job.attempt > _MOST_ATTEMPTS or statuses.get(workflow_id) == "MAX_RECOVERY_ATTEMPTS_EXCEEDED":
                await self._store.finish(job.id, ModtopError("the job was interrupted too often"))
            elif workflow_id not in statuses:
                await self.start(job)
            elif statuses[workflow_id] not in _LIVE:
                await self._store.start_over(job.id, job.attempt)
        ended = [key for key, status in statuses.items() if key not in unfinished and status not in _LIVE]
        if ended:  # their steps are of no more use, and hold every checkpoint
            await DBOS.delete_workflows_async(ended)
