"""What users stored in format 1 opens, whole. The files in format-1/ are never regenerated."""

import json
import shutil
from pathlib import Path

import pytest
from google.protobuf import json_format

import modtop
from modtop import errors
from modtop.simp.v1.simp_pb2 import OptimizeRequest

STORED = Path(__file__).with_name("format-1")
KINDS = sorted(path.stem for path in STORED.glob("*.yaml"))


@pytest.mark.parametrize("kind", KINDS)
def test_problem_and_result_files(kind, tmp_path):
    path = STORED / f"{kind}.json"
    result = modtop.load_result(path)
    assert json_format.MessageToDict(result, preserving_proto_field_name=True) == json.loads(path.read_text())
    assert modtop.load_problem(STORED / f"{kind}.yaml") == result.problem
    assert tmp_path / "report.html" in modtop.write_result(result, tmp_path)


def test_the_job_database(start_coordinator, tmp_path):
    shutil.copy(STORED / "jobs.sqlite", tmp_path)
    with modtop.Client(start_coordinator("--lease-seconds=1").address) as client:
        jobs = {job.metadata.display_name: job for job in client.jobs()}
        assert jobs.keys() == {*KINDS, "failed", "cancelled", "interrupted"}
        for kind in KINDS:
            result = modtop.load_result(STORED / f"{kind}.json")
            assert (jobs[kind].result(), jobs[kind].problem()) == (result, result.problem)
            assert list(jobs[kind].events())[-1] == jobs[kind].metadata.last_event
            assert client.submit(result.problem, request_id=kind).name == jobs[kind].name
        with pytest.raises(errors.InvalidInput, match=r"supports\[0\].at: no node"):
            jobs["failed"].result()
        with pytest.raises(errors.Cancelled):
            jobs["cancelled"].result()
        interrupted = jobs["interrupted"]
        expected = client.solve(interrupted.problem()).objective
        assert interrupted.result(timeout=300).objective == pytest.approx(expected, rel=1e-4)


def test_a_simp_checkpoint(call):
    request = OptimizeRequest.FromString((STORED / "checkpoint.binpb").read_bytes())
    done = request.checkpoint.iteration
    first, *_, resumed = call(request)
    request.ClearField("checkpoint")
    undisturbed = call(request)[-1]
    assert first.progress.iteration >= done > 0
    assert resumed.design.performance.objective == pytest.approx(
        undisturbed.design.performance.objective, rel=1e-4
    )
