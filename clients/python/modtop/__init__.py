"""Design structures and mechanisms from a few repeating modules.

    problem = modtop.load_problem("hinge-beam.yaml")
    result = modtop.solve(problem)
    modtop.write_result(result, "out")

The public interface is the names below, `modtop.errors`, `modtop.arrays`, and the generated
`modtop.<service>.v1` packages. Whatever starts with an underscore may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from modtop._shared.version import VERSION as __version__

if TYPE_CHECKING:
    from modtop._client.asynchronous import AsyncClient, AsyncJob
    from modtop._client.blocking import Client, Job, solve
    from modtop._client.solver import AsyncSolver, Solver
    from modtop._files.problem_file import load_problem, parse_problem
    from modtop._files.problem_text import format_problem
    from modtop._kinds import draw
    from modtop._results.folder import load_result, write_result
    from modtop._shared.channels import Tls
    from modtop.errors import InvalidInput, ModtopError
    from modtop.type.v1.event_pb2 import Event
    from modtop.type.v1.problem_pb2 import Problem, Result

# Imported on first use: every server and `modtop --help` import this package too.
_HOMES = {
    "modtop._shared.channels": ("Tls",),
    "modtop._client.asynchronous": ("AsyncClient", "AsyncJob"),
    "modtop._client.blocking": ("Client", "Job", "solve"),
    "modtop._client.solver": ("AsyncSolver", "Solver"),
    "modtop._files.problem_file": ("load_problem", "parse_problem"),
    "modtop._files.problem_text": ("format_problem",),
    "modtop._kinds": ("draw",),
    "modtop._results.folder": ("load_result", "write_result"),
    "modtop.errors": ("InvalidInput", "ModtopError"),
    "modtop.type.v1.event_pb2": ("Event",),
    "modtop.type.v1.problem_pb2": ("Problem", "Result"),
}

__all__ = [
    "AsyncClient",
    "AsyncJob",
    "AsyncSolver",
    "Client",
    "Event",
    "InvalidInput",
    "Job",
    "ModtopError",
    "Problem",
    "Result",
    "Solver",
    "Tls",
    "__version__",
    "draw",
    "format_problem",
    "load_problem",
    "load_result",
    "parse_problem",
    "solve",
    "write_result",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(module), name)
        if name in ("arrays", "errors"):
            return importlib.import_module(f"modtop.{name}")
        raise AttributeError(f"module 'modtop' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
