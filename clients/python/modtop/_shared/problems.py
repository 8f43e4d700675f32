"""Checks of a whole problem that its fields' own rules cannot express."""

from modtop._shared import rules
from modtop.errors import InvalidInput
from modtop.type.v1.problem_pb2 import Problem


def check_kind(problem: Problem, path: str) -> None:
    if problem.WhichOneof("kind") is None:
        kinds = ", ".join(field.name for field in Problem.DESCRIPTOR.oneofs_by_name["kind"].fields)
        raise InvalidInput.at(path, f"needs one of {kinds}")


def check_problem(problem: Problem) -> None:
    """Raise `InvalidInput` for whatever can be found without a server."""
    rules.check(problem)
    check_kind(problem, "")
