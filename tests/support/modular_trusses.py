"""Small modular truss problems, written as the dictionaries of a problem file."""

import numpy as np

from modtop.arrays import pack
from modtop.convex_design.v1.modular_truss_pb2 import SolvePlansRequest
from modtop.fe_assembly.v1.modular_truss_pb2 import AssembleModularTrussRequest
from tests.support.messages import problem_from

BRACED_SQUARE = {
    "nodes": [[0, 0], [1, 0], [0, 1], [1, 1]],
    "bars": [[0, 1], [2, 3], [0, 2], [1, 3], [0, 3], [1, 2]],
}


def case(at, force, **more):
    return {"loads": [{"at": list(at), "force": list(force)}], **more}


def cantilever(columns=3, rows=2, size=1.0, **changes):
    """Held along its left side and pushed down at its lower right corner."""
    return {
        "columns": columns,
        "rows": rows,
        "supports": [{"between": [[0, 0], [0, rows * size]], "fix": ["x", "y"]}],
        "load_cases": [case([columns * size, 0], [0, -1])],
    } | changes


def hanger(load):
    """Two modules held along their top, and pulled down at the middle of their bottom."""
    held = [{"between": [[0, 1], [2, 1]], "fix": ["x", "y"]}]
    return cantilever(2, 1, supports=held, load_cases=[case([1, 0], [0, -load])])


def existing(*modules):
    """The changes that build a problem from braced squares, each given as its corners and areas."""
    sized = [{"corners": corners, "areas": areas} for corners, areas in modules]
    return {"module": None, "module_set": {"module": BRACED_SQUARE, "module_size": 1, "modules": sized}}


def problem_of(*structures, top=None, **changes):
    """A `Problem`. A change of None leaves the field out."""
    truss = {
        "module": {"pattern": "cross", "divisions": 1},
        "module_size": 1,
        "material": {"youngs_modulus": 1},
        "max_volume": 10,
        "structures": list(structures) or [cantilever()],
    } | changes
    given = {name: value for name, value in truss.items() if value is not None}
    return problem_from(modular_truss=given, **top or {})


def assemble(call, problem):
    return call(AssembleModularTrussRequest(problem=problem.modular_truss))


def sizing_request(call, problem, plans, **options):
    """`plans` is an array, or a function of the number of corners."""
    truss, ground = problem.modular_truss, assemble(call, problem).ground_structure
    return SolvePlansRequest(
        ground_structure=ground,
        youngs_modulus=truss.material.youngs_modulus,
        max_volume=truss.max_volume or None,
        stress_limits=truss.stress_limits,
        plans=pack(np.array(plans(ground.layout.corners) if callable(plans) else plans)),
        **options,
    )
