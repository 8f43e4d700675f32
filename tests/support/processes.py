"""Waiting for, and looking at, the processes that a test started."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress

import grpc
import psutil
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from modtop._shared.servers import SOLVERS

MODTOP = [sys.executable, "-m", "modtop"]


def eventually(condition, seconds=60):
    """The condition's first true value. The limit only keeps a failure from hanging."""
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, "the condition never came true"
        time.sleep(0.02)
    return value


def modtop_command(*arguments, **options):
    return subprocess.run([*MODTOP, *map(str, arguments)], capture_output=True, text=True, **options)


def workers_of(child):
    """The worker processes of one of `LocalServices`' children."""
    return psutil.Process(child.process.pid).children()


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def is_serving(address):
    with grpc.insecure_channel(address) as channel:
        health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
    return health.status == health_pb2.HealthCheckResponse.SERVING


def stop(children):
    for child in children:
        child.ask_to_stop()
    for child in children:
        child.wait_until_stopped()


def log_entries(path, **wanted):
    """The entries of a JSON log that have all the wanted fields."""
    lines = path.read_text(encoding="utf-8").splitlines(keepends=True)
    entries = [json.loads(line) for line in lines if line.startswith("{") and line.endswith("\n")]
    return [entry for entry in entries if wanted.items() <= entry.items()]


def require(tool, what):
    """Skip the test if the tool is missing, except in CI, which skips nothing."""
    if not tool:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def coordinator_flags(services):
    """The flags that point another coordinator at the solvers of some `LocalServices`."""
    return [f"--{name}={','.join(child.address for child in services.replicas(name))}" for name in SOLVERS]


def calls_of(job, log):
    """How many calls the solvers have completed for a job."""
    return len(log_entries(log, message="call", code="OK", job=job.name.partition("/")[2]))


def output_of(*command, environment=None, **options):
    """What a command prints. It must succeed."""
    environment = os.environ | (environment or {})
    done = subprocess.run(command, capture_output=True, text=True, env=environment, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
