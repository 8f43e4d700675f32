"""What the coordinator keeps, for how long, and in which form."""

import sqlite3
from contextlib import closing

import psutil
import pytest

import modtop
from modtop import errors
from modtop._shared.status import to_status
from modtop_coordinator.serializer import ProtobufSerializer
from tests.support.problems import INTERRUPTIBLE, tie
from tests.support.processes import calls_of, eventually, log_entries, modtop_command


def query(database, statement):
    with closing(sqlite3.connect(database, timeout=30)) as connection, connection:
        return connection.execute(statement).fetchall()


def test_steps_are_protobuf_and_go_with_their_job(start_coordinator, services, tmp_path):
    database, server = tmp_path / "jobs.sqlite", start_coordinator("--id=one")
    problem = modtop.parse_problem(INTERRUPTIBLE["continuum"])
    with modtop.Client(server.address) as client:
        expected = client.solve(problem)
        eventually(lambda: not query(database, "SELECT 1 FROM operation_outputs"))
        job = client.submit(problem)
        eventually(lambda: calls_of(job, services.log) > 3)
    server.process.kill()
    for table in ("operation_outputs", "workflow_status"):
        assert query(database, f"SELECT DISTINCT serialization FROM {table}") == [("modtop_v1",)]

    # As after an upgrade that changed the pipeline: a stored step answers another question.
    query(database, "UPDATE operation_outputs SET output = (SELECT max(output) FROM operation_outputs)")
    server = start_coordinator("--id=one")
    with modtop.Client(server.address) as client:
        assert client.job(job.name).result(timeout=300) == expected
    assert log_entries(server.log, message="the job starts over")


def test_errors_are_stored_without_pickle():
    serializer = ProtobufSerializer()
    error = errors.InvalidInput.at("field", "cause")
    assert to_status(serializer.deserialize(serializer.serialize(error))) == to_status(error)
    with pytest.raises(TypeError):
        serializer.serialize(object())


def test_a_database_from_a_later_release_is_left_alone(start_coordinator, tmp_path):
    start_coordinator().process.kill()
    query(tmp_path / "jobs.sqlite", "INSERT INTO modtop_format VALUES (99)")
    done = modtop_command(
        "serve", "coordinator", "--listen=127.0.0.1:0", f"--database={tmp_path}/jobs.sqlite"
    )
    assert done.returncode == 1
    assert "format 99, from a later release" in done.stderr


def test_ended_jobs_expire(start_coordinator, tmp_path):
    with modtop.Client(start_coordinator(f"--keep-days={1 / 86400}").address) as client:
        client.solve(tie())
        eventually(lambda: not list(client.jobs()))
    assert not query(tmp_path / "jobs.sqlite", "SELECT 1 FROM modtop_events")


def test_memory_stays_flat_over_a_thousand_jobs(start_coordinator, services):
    server = start_coordinator()
    everyone = [server, *services.replicas("fe-assembly"), *services.replicas("convex-design")]

    def megabytes_after(jobs):
        for _ in range(jobs // 10):
            for job in [client.submit(tie()) for _ in range(10)]:
                job.result()
        roots = [psutil.Process(child.process.pid) for child in everyone]
        return {each.pid: each.memory_info().rss / 1e6 for root in roots for each in (root, *root.children())}

    with modtop.Client(server.address) as client:
        before, after = megabytes_after(200), megabytes_after(800)
    assert max(after[pid] - before[pid] for pid in before) < 8  # 10 kB a job
