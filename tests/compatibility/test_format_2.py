"""A checkpoint of a run under limits goes on. The file in format-2/ is never regenerated."""

from pathlib import Path

import pytest

from modtop.simp.v1.simp_pb2 import OptimizeRequest

STORED = Path(__file__).with_name("format-2")


def test_a_simp_checkpoint_under_limits(call):
    request = OptimizeRequest.FromString((STORED / "checkpoint.binpb").read_bytes())
    assert request.checkpoint.format_version == 2
    first, *_, last = call(request)
    assert first.progress.iteration == request.checkpoint.iteration == 28
    # What the run that wrote the checkpoint found in that iteration.
    assert first.progress.objective == pytest.approx(0.7501455, rel=1e-5)
    assert first.progress.limit_use == pytest.approx(0.9973, rel=1e-2)
    assert last.design.iterations == 30
