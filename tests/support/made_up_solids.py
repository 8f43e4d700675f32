"""Results in space that are made up from given elements, for what the client makes of them."""

import json

import numpy as np

import modtop
from modtop._shared.design_space import origin_of
from modtop._shared.tables import row_messages
from modtop.arrays import pack
from modtop.type.v1.outcome_pb2 import OUTCOME_FEASIBLE
from modtop.type.v1.problem_pb2 import Result


def made_up(modules, plan, orientations=None, structure=None, **fields):
    """`modules` are indexed [type, x, y, z], and the plan and its orientations [x, y, z]."""
    (columns, rows, layers), structure = plan.shape, dict(structure or {})
    if "domain" not in structure:
        structure |= {"columns": columns, "rows": rows, "layers": layers}
    given = {
        "module_size": modules.shape[1],
        "elements_per_side": modules.shape[1],
        "material": {"youngs_modulus": 1, "density": 2},
        "volume_fraction": 0.5,
        "structures": [{"load_cases": [{"gravity": [0, -1, 0]}], **structure}],
    }
    problem = modtop.parse_problem(json.dumps({"modular_continuum": given | fields}))
    result = Result(problem=problem, outcome=OUTCOME_FEASIBLE, objective=1)
    design, given = result.modular_continuum, problem.modular_continuum
    design.threshold, design.thresholded_objective = 0.5, 1
    for number, solid in enumerate(modules):
        shape, densities = {"pieces": int(solid.any())}, pack(_table(solid).astype(np.float32))
        design.modules.add(count=int((plan == number).sum()), densities=densities, shape=shape)
    design.structures.add(
        name=structure.get("name"),
        layers=layers,
        origin=origin_of(given.structures[0], given.module_size),
        plan=row_messages(_table(plan)),
        plan_orientations=[] if orientations is None else row_messages(_table(orientations)),
    )
    return result


def made_up_whole(solid, n, structure=None, **fields):
    """A non-modular design of the elements [x, y, z], with n to a cell's side."""
    x, y, z = np.array(solid.shape) // n
    modules = solid.reshape(x, n, y, n, z, n).transpose(0, 2, 4, 1, 3, 5).reshape(-1, n, n, n)
    return made_up(
        modules, np.arange(x * y * z).reshape(x, y, z), None, structure, non_modular=True, **fields
    )


def centers(*shape):
    """[x, y, z, 3]: those of elements that are 1 wide."""
    return np.moveaxis(np.indices(shape), 0, -1) + 0.5


def _table(by_axes):
    return np.ascontiguousarray(by_axes.T[:, ::-1])
