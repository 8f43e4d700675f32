"""Real processes die in the middle of a job, and the job does not notice."""

import signal
from contextlib import suppress
from itertools import islice

import psutil
import pytest

import modtop
from modtop import errors
from modtop._local import LocalServices
from modtop_coordinator.database import open_database
from tests.support.problems import INTERRUPTIBLE, endless, tie
from tests.support.processes import calls_of, eventually, log_entries, workers_of

SLOTS = 2
SOLVER_OF = {"truss": "convex-design", "continuum": "simp"}


@pytest.fixture(scope="module")
def undisturbed(client, services):
    """For each pipeline: the result, the number of calls and the number of events."""
    jobs = {name: client.submit(modtop.parse_problem(text)) for name, text in INTERRUPTIBLE.items()}
    return {
        name: (job.result(), calls_of(job, services.log), len(list(job.events())))
        for name, job in jobs.items()
    }


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def new_database(request, tmp_path_factory):
    if request.param == "sqlite":
        return lambda: tmp_path_factory.mktemp("database") / "jobs.sqlite"
    return request.getfixturevalue("postgres").new_database


@pytest.fixture(scope="module")
def fragile(new_database):
    """Services that start again whatever dies, as Kubernetes would."""
    flags = {name: [f"--slots={SLOTS}", "--drain-seconds=1"] for name in SOLVER_OF.values()}
    with (
        LocalServices(database=new_database(), flags=flags) as running,
        modtop.Client(running.address) as client,
    ):
        yield running, client


def halfway(client, pipeline, undisturbed, log):
    """A job that has made half of its calls."""
    job = client.submit(modtop.parse_problem(INTERRUPTIBLE[pipeline]))
    eventually(lambda: calls_of(job, log) >= undisturbed[pipeline][1] / 2)
    return job


def kill_workers(child):
    for worker in workers_of(child):
        with suppress(psutil.NoSuchProcess):
            worker.kill()


def assert_undisturbed(job, expected, log, repeats):
    result, calls, events = expected
    assert job.result(timeout=300) == result
    assert [event.offset for event in job.events()] == list(range(events))
    assert repeats < calls / 2, "the job is too short to tell a resumption from a restart"
    assert calls_of(job, log) <= calls + repeats


@pytest.mark.parametrize("victim", ["worker", "replica", "coordinator"])
@pytest.mark.parametrize("pipeline", INTERRUPTIBLE)
def test_kill_9_changes_nothing(fragile, undisturbed, pipeline, victim):
    services, client = fragile
    (child,) = services.replicas("coordinator" if victim == "coordinator" else SOLVER_OF[pipeline])
    job = halfway(client, pipeline, undisturbed, services.log)
    kill_workers(child) if victim == "worker" else child.process.kill()
    assert calls_of(job, services.log) < undisturbed[pipeline][1], "the job had ended before the kill"
    # Only an answer that was on its way to the database can be computed twice.
    assert_undisturbed(
        job, undisturbed[pipeline], services.log, repeats=0 if victim == "worker" else 2 * SLOTS
    )


def test_a_rolling_restart_under_load_fails_no_job(fragile, undisturbed):
    services, client = fragile
    jobs = []
    for child in services.children:
        jobs.append(client.submit(tie()))
        if child.server in ("coordinator", "simp"):
            jobs += [halfway(client, name, undisturbed, services.log) for name in INTERRUPTIBLE]
        old = child.process
        old.send_signal(signal.SIGTERM)
        assert old.wait(60) == 0
    results = [client.solve(tie()), *(result for result, _, _ in undisturbed.values())]
    assert all(job.result(timeout=300) in results for job in jobs)


def test_a_job_that_kills_every_worker_fails_alone(fragile):
    services, client = fragile
    (simp,) = services.replicas("simp")
    doomed = client.submit(endless())
    eventually(lambda: kill_workers(simp) or doomed.refresh().done)
    with pytest.raises(errors.WorkerCrashed, match=r"simp failed 3 times.* was killed"):
        doomed.result()
    assert client.solve(tie()).HasField("objective")


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP], ids=["dead", "frozen"])
def test_another_coordinator_adopts_the_jobs(start_coordinator, services, new_database, undisturbed, fate):
    flags = [f"--database={new_database()}", "--lease-seconds=3"]
    first, second = start_coordinator(*flags), start_coordinator(*flags)
    with modtop.Client(first.address) as early:
        name = halfway(early, "continuum", undisturbed, services.log).name
    if log_entries(second.log, message="the job runs"):  # either may take it from the queue
        first, second = second, first
    with modtop.Client(second.address) as late:
        job = late.job(name)
        assert not log_entries(second.log, message="the job runs")
        stop_between_transactions(first, flags[0].removeprefix("--database="))
        first.process.send_signal(fate)
        try:
            eventually(lambda: log_entries(second.log, message="the job runs"))
        finally:
            first.process.send_signal(signal.SIGCONT)
        # The one that wakes finds the job taken: were there two owners, both would make the remaining calls.
        assert_undisturbed(job, undisturbed["continuum"], services.log, repeats=2)
    assert len(log_entries(first.log, message="the job runs")) == 1


def stop_between_transactions(coordinator, database):
    """Freeze a coordinator, but not while it holds SQLite's lock, for which the others could only wait."""
    engine = open_database(database)
    with engine.begin() as connection:
        if engine.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        coordinator.process.send_signal(signal.SIGSTOP)
        eventually(lambda: psutil.Process(coordinator.process.pid).status() == psutil.STATUS_STOPPED)
    engine.dispose()


def test_a_cancel_reaches_the_coordinator_that_runs_the_job(start_coordinator, new_database):
    database = f"--database={new_database()}"
    with (
        modtop.Client(start_coordinator(database).address) as owner,
        modtop.Client(start_coordinator(database).address) as other,
    ):
        job = other.job(owner.submit(endless()).name)
        assert len(list(islice(job.events(), 3))) == 3
        job.cancel()
        eventually(
            lambda: not any(each.busy_slots for solver in owner.status().solvers for each in solver.replicas)
        )


def test_the_database_going_away_loses_no_job(start_coordinator, services, postgres, undisturbed):
    flags = [f"--database={postgres.new_database()}", "--lease-seconds=3"]
    first, second = start_coordinator(*flags), start_coordinator(*flags)
    with modtop.Client(first.address) as client:
        jobs = {name: halfway(client, name, undisturbed, services.log) for name in INTERRUPTIBLE}
        postgres.stop()
        try:
            with (
                modtop.Client(first.address, patience=0) as hasty,
                pytest.raises(errors.Unavailable, match="database"),
            ):
                hasty.submit(tie())
            eventually(
                lambda: len(log_entries(second.log, message="the database is away")) > 8
            )  # past a lease
        finally:
            postgres.start()
        for name, job in jobs.items():
            assert_undisturbed(job, undisturbed[name], services.log, repeats=0)
    assert not log_entries(second.log, message="a coordinator has gone")
