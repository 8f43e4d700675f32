"""One module for each kind of problem, named after its field in `Problem`.

Each has `validate(job, problem) -> Estimate` and `run(job, problem) -> Result` for its kind's own message.
"""

import importlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from types import ModuleType

from google.protobuf.message import Message

from modtop._shared import rules
from modtop._shared.bar_checks import failures_of
from modtop._shared.version import VERSION
from modtop.errors import InvalidInput
from modtop.type.v1.estimate_pb2 import Estimate
from modtop.type.v1.problem_pb2 import Problem, Result
from modtop_coordinator.job import Job


async def validate(job: Job, problem: Problem) -> Estimate:
    with _pipeline(problem) as (pipeline, content):
        estimate: Estimate = await pipeline.validate(job, content)
    return estimate


async def run(job: Job, problem: Problem) -> Result:
    with _pipeline(problem) as (pipeline, content):
        result: Result = await pipeline.run(job, content)
    result.notes.extend(failures_of(result))
    result.version = VERSION
    result.problem.CopyFrom(problem)
    return result


@contextmanager
def _pipeline(problem: Problem) -> Iterator[tuple[ModuleType, Message]]:
    """The problem's pipeline and content. Mistakes in a solver's `problem` get their path in `Problem`."""
    kind = str(problem.WhichOneof("kind"))
    content = type(getattr(problem, kind))()
    content.CopyFrom(getattr(problem, kind))
    rules.fill_defaults(content)
    try:
        yield importlib.import_module(f"{__name__}.{kind}"), content
    except InvalidInput as error:
        raise InvalidInput(
            replace(violation, field=re.sub(r"^problem\b", f"problem.{kind}", violation.field))
            for violation in error.violations
        ) from None
