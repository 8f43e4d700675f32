"""What the services add to a job and to each of its steps, and how fast a cancel takes effect."""

import statistics
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import modtop
from benchmarks.harness import Row, benchmark, seconds
from modtop._local import LocalServices
from tests.support.postgres import Postgres
from tests.support.problems import EXAMPLES, INTERRUPTIBLE, endless, tie
from tests.support.processes import alive, eventually, log_entries, modtop_command, workers_of


def _overhead(client: modtop.Client, log: Path, problem: modtop.Problem, repeats: int) -> tuple[float, int]:
    """The median of a job's time less the time inside the solvers, and its number of steps.

    With one slot for each solver and one solver at work at a time, the solvers' times add up.
    """
    client.solve(problem)
    spans = []
    for _ in range(repeats):
        start = time.perf_counter()
        job = client.submit(problem)
        job.result()
        spans.append((job.name.partition("/")[2], time.perf_counter() - start))
    calls = [(log_entries(log, message="call", job=job_id), span) for job_id, span in spans]
    extras = [span - sum(entry["seconds"] for entry in entries) for entries, span in calls]
    return statistics.median(extras), len(calls[0][0])


@benchmark
def coordinator_overhead() -> Iterator[Row]:
    """A straight line through the overheads of a short and a long job gives both figures."""
    long = modtop.parse_problem(INTERRUPTIBLE["truss"])
    flags = {name: ["--slots=1"] for name in ("fe-assembly", "convex-design", "tiling")}
    postgres = Postgres(durable=True)
    try:
        for name, database in (("SQLite", None), ("PostgreSQL", postgres.new_database())):
            with (
                LocalServices(list(flags), flags=flags, database=database) as services,
                modtop.Client(services.address) as client,
            ):
                assert services.log
                few, many = (
                    _overhead(client, services.log, tie(), 30),
                    _overhead(client, services.log, long, 5),
                )
            step = (many[0] - few[0]) / (many[1] - few[1])
            job = few[0] - few[1] * step
            yield Row(f"overhead on {name}", f"{1e3 * job:.0f} ms a job and {1e3 * step:.1f} ms a step")
    finally:
        postgres.close()


@benchmark
def cancel_delay() -> Iterator[Row]:
    with LocalServices() as services, modtop.Client(services.address) as client:
        job = client.submit(endless())
        next(event for event in job.events() if event.HasField("objective"))
        workers = workers_of(services.replicas("simp")[0])
        start = time.perf_counter()
        job.cancel()
        eventually(lambda: not all(map(alive, workers)))
        delay = time.perf_counter() - start
    yield Row("from a cancel to the end of the worker process", f"{delay:.2f} s", "2 s", delay <= 2)


@benchmark
def small_runs() -> Iterator[Row]:
    """The whole command, from its start to its files, with the kernels cached."""
    yield Row("`modtop --help`", f"{seconds(lambda: modtop_command('--help', check=True)):.2f} s")
    for name in ("hinge-beam-given-plan", "vibrating-truss", "frame-22", "aperiodic-tiling"):
        with tempfile.TemporaryDirectory() as out:
            run = partial(modtop_command, "run", EXAMPLES / f"{name}.yaml", "--out", out, check=True)
            run()
            yield Row(f"`modtop run` on `{name}`", f"{seconds(run):.1f} s")
