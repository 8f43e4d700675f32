"""A PostgreSQL server of the tests' own, on a private socket."""

import os
import shutil
import subprocess
import tempfile
import uuid
from pathlib import Path

import psycopg

from tests.support.processes import eventually, require


class Postgres:
    def __init__(self, durable=False):
        self._fsync = f"fsync={'on' if durable else 'off'}"
        found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
        require(found[-1], "PostgreSQL's server (Debian: postgresql)")
        self._bin = Path(found[-1]).resolve().parent
        self._user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        self.folder = Path(tempfile.mkdtemp(prefix="modtop-pg-"))
        if self._user:
            shutil.chown(self.folder, self._user)
        assert (
            self._run("initdb", "--username=modtop", "--auth=trust", "--no-sync", "--encoding=UTF8").wait()
            == 0
        )
        self.start()

    def _run(self, program, *arguments):
        command = [self._bin / program, "-D", self.folder / "data", *arguments]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return subprocess.Popen(command, user=self._user, cwd=self.folder, **quiet)

    def start(self):
        self._server = self._run("postgres", "-k", self.folder, "-c", "listen_addresses=", "-c", self._fsync)
        eventually(self._answers)

    def _answers(self):
        try:
            psycopg.connect(self._url("postgres")).close()
        except psycopg.OperationalError:
            return False
        return True

    def stop(self):
        """At once, as in a crash."""
        self._run("pg_ctl", "stop", "--mode=immediate", "--no-wait").wait()
        self._server.wait()

    def _url(self, name):
        return f"postgresql://modtop@/{name}?host={self.folder}"

    def new_database(self):
        name = f"d{uuid.uuid4().hex}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def close(self):
        self.stop()
        shutil.rmtree(self.folder)
