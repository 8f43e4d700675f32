"""Files that a problem refers to. No server opens a path, so they are read here, into the problem.

A kind that has any has a module here with its own `attach`, which takes the kind's own message.
"""

import importlib
import importlib.util
from pathlib import Path

from modtop.type.v1.problem_pb2 import Problem


def attach(problem: Problem, folder: Path, code_page: str | None) -> None:
    """Replace each reference to a file, relative to `folder`, by what the file holds."""
    kind = str(problem.WhichOneof("kind"))
    if importlib.util.find_spec(f"{__name__}.{kind}"):
        importlib.import_module(f"{__name__}.{kind}").attach(getattr(problem, kind), folder, code_page)
