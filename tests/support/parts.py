"""Parts of known shapes, as requests for their check."""

import numpy as np

from modtop.arrays import pack
from modtop.fe_assembly.v1.part_check_pb2 import CheckPartsRequest
from modtop.type.v1.modular_continuum_pb2 import ModuleShape
from tests.support.messages import problem_from

SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
E, NU = 2000.0, 0.3


def circle(center, radius, count=120):
    """Clockwise, as a hole is."""
    angles = -np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.array(center) + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def part(plan, supports, *cases, modules=([SQUARE],), n=4, turns=None, springs=(), options=None, **changes):
    """A structure of unit modules, each a list of loops. A case is a load case, or a list of loads."""
    plan = np.array(plan)
    structure = {
        "rows": plan.shape[0],
        "columns": plan.shape[1],
        "supports": supports,
        "springs": list(springs),
        "load_cases": [case if isinstance(case, dict) else {"loads": case} for case in cases],
    }
    content = {
        "module_size": 1,
        "elements_per_side": n,
        "thickness": 0.01,
        "material": {"youngs_modulus": E, "poisson_ratio": NU, "density": 3},
        "volume_fraction": 0.5,
        "structures": [structure],
    }
    content = {name: value for name, value in (content | changes).items() if value is not None}
    return CheckPartsRequest(
        problem=problem_from(modular_continuum=content).modular_continuum,
        modules=[ModuleShape(outlines=map(pack, loops)) for loops in modules],
        plans=[pack(plan)],
        orientations=[] if turns is None else [pack(turns)],
        **options or {},
    )


def strip(length):
    return np.zeros((1, length), int)


def edge(x, **fields):
    """The place across a strip."""
    return {"between": [[x, 0], [x, 1]], **fields}
