"""Waiting for, and looking at, the processes that a test started."""

import json
import subprocess
import sys
import time
from contextlib import suppress

import psutil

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


def log_entries(path, **wanted):
    """The entries of a JSON log that have all the wanted fields."""
    lines = path.read_text(encoding="utf-8").splitlines(keepends=True)
    entries = [json.loads(line) for line in lines if line.startswith("{") and line.endswith("\n")]
    return [entry for entry in entries if wanted.items() <= entry.items()]
