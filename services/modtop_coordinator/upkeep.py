"""Background work that keeps the workflows in step with the job table, whoever crashed and whenever."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from functools import partial

from dbos import DBOS

from modtop.coordinator.v1 import coordinator_pb2 as pb
from modtop.errors import ModtopError
from modtop_coordinator.runner import Runner
from modtop_coordinator.store import Record, Store
from modtop_runtime import metrics

_MOST_ATTEMPTS = 5
_LIVE = ("PENDING", "ENQUEUED", "DELAYED")

_log = logging.getLogger(__name__)


async def repeat(work: Callable[[], Awaitable[object]], seconds: float) -> None:
    """For ever. A failure, such as the database being away, is logged and changes nothing."""
    while True:
        try:
            await work()
        except Exception as fault:
            _log.warning("upkeep failed", extra={"cause": str(fault)[:300]})
        await asyncio.sleep(seconds)


class Upkeep:
    def __init__(self, store: Store, runner: Runner) -> None:
        self._store, self._runner = store, runner
        self._states: Counter[int] = Counter()
        for state, name in ((pb.JOB_STATE_QUEUED, "queued"), (pb.JOB_STATE_RUNNING, "running")):
            metrics.gauge(
                "jobs", "Unfinished jobs, on all coordinators.", partial(self._count, state), state=name
            )

    def _count(self, state: int) -> float:
        return self._states[state]

    async def reconcile(self) -> None:
        # In this order, so that whatever is created between the reads looks unfinished, not orphaned.
        runs = dict(self._runner.runs)
        listed = await DBOS.list_workflows_async(load_input=False, load_output=False)
        statuses = {workflow.workflow_id: workflow.status for workflow in listed}
        jobs = await self._store.unfinished()
        self._states = Counter(job.state for job in jobs)
        claims = {job.claim for job in jobs}
        for run, pipeline in runs.items():
            if run.claim not in claims:  # cancelled through another coordinator, or adopted by one
                pipeline.cancel()
        for job in jobs:
            await self._mend(job, statuses.pop(job.workflow_id, None))
        if ended := [workflow_id for workflow_id, status in statuses.items() if status not in _LIVE]:
            await DBOS.delete_workflows_async(ended)  # their steps hold every checkpoint

    async def _mend(self, job: Record, status: str | None) -> None:
        if job.attempt > _MOST_ATTEMPTS or status == "MAX_RECOVERY_ATTEMPTS_EXCEEDED":
            await self._store.finish(job.id, ModtopError("the job was interrupted too often"))
        elif status is None:
            await self._runner.start(job)
        elif status not in _LIVE:
            await self._store.start_over(job.id, job.attempt)

    async def expire(self, days: float) -> None:
        await self._store.delete_ended_before(time.time() - 86400 * days)
