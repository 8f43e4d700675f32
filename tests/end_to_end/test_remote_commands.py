"""`modtop submit`, `jobs` and `status`."""

import os
import re

import pytest

import modtop
from tests.support.problems import ENDLESS, TIE
from tests.support.processes import modtop_command

TOKEN = "token-of-the-first-team"


def test_a_job_from_submission_to_deletion(start_coordinator, tmp_path):
    for name, text in {"tie.yaml": TIE, "endless.yaml": ENDLESS, "tokens": f"one {TOKEN}"}.items():
        (tmp_path / name).write_text(text)
    address = start_coordinator(f"--tokens={tmp_path / 'tokens'}").address

    def command(*arguments, status=0, token=TOKEN):
        environment = os.environ | {"MODTOP_SERVER": address, "MODTOP_TOKEN": token}
        done = modtop_command(*arguments, cwd=tmp_path, env=environment)
        assert done.returncode == status, done.stderr
        return done.stderr if status else done.stdout

    assert "needs a bearer token" in command("status", status=1, token="")
    tie, endless = command("submit", "tie.yaml").strip(), command("submit", "endless.yaml").strip()
    assert command("jobs", "watch", tie, "--out", "out").startswith("Optimal: compliance 4")
    assert modtop.load_result(tmp_path / "out").objective == pytest.approx(4, rel=1e-5)
    assert command("jobs", "get", endless).startswith(f"{endless} is running")
    status = command("status")
    assert "1 running, 0 queued" in status
    assert re.search(r"^fe-assembly +0 +unix:\S+ +0 of \d+ +" + modtop.__version__, status, re.MULTILINE)

    assert command("jobs", "cancel", endless.partition("/")[2]) == f"{endless} is cancelled\n"
    rows = [line.split() for line in command("jobs", "list").splitlines()[1:]]
    assert [(row[1], row[-1]) for row in rows] == [("cancelled", "endless.yaml"), ("succeeded", "tie.yaml")]
    command("jobs", "delete", tie)
    assert "there is no job" in command("jobs", "get", tie, status=2)
