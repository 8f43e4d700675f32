"""Small problems with cube modules, and measures of their results that share no code with modtop."""

import itertools

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from modtop._shared.orientations import matrices
from modtop.arrays import unpack
from tests.simp.cubes import CORNERS, cube_stiffness
from tests.support.messages import table


def cantilever(columns=3, rows=2, layers=2, **changes):
    """Unit cubes, clamped at x = 0, with a unit force down on the middle of the far end's lower edge."""
    structure = {
        "columns": columns,
        "rows": rows,
        "layers": layers,
        "supports": [{"between": [[0, 0, 0], [0, rows, layers]], "fix": ["x", "y", "z"]}],
        "load_cases": [{"loads": [{"at": [columns, 0, layers / 2], "force": [0, -1, 0]}]}],
    }
    return structure | changes


def laid(module, orientation):
    """A module [x, y, z] as it lies in its cell."""
    from_center = 2 * np.argwhere(module) + 1 - len(module)
    cell = np.zeros_like(module)
    cell[*((from_center @ matrices(3)[orientation].T + len(module) - 1) // 2).T] = True
    return cell


def modules_of(result):
    """Each one's solid elements, [x, y, z]."""
    built = result.modular_continuum
    return [(unpack(module.densities) >= built.threshold)[:, ::-1].T for module in built.modules]


def solid_of(result, index=0):
    """[x, y, z]: the solid elements of a structure."""
    structure, modules = result.modular_continuum.structures[index], modules_of(result)
    plan = table(structure.plan)
    ways = table(structure.plan_orientations) if structure.plan_orientations else 0 * plan
    plan, ways = (part.reshape(structure.layers, -1, plan.shape[1])[:, ::-1].T for part in (plan, ways))
    n = len(modules[0])
    solid = np.zeros(n * np.array(plan.shape), bool)
    for cell in map(tuple, np.argwhere(plan >= 0)):
        solid[tuple(slice(n * k, n * k + n) for k in cell)] = laid(modules[plan[cell]], ways[cell])
    return solid


def cells_of(solid, n):
    """Those with any material."""
    corners = itertools.product(*(range(0, size, n) for size in solid.shape))
    return [cell for x, y, z in corners if (cell := solid[x : x + n, y : y + n, z : z + n]).any()]


def count_parts(solid, n, orientations):
    return len({min(laid(cell, k).tobytes() for k in range(orientations)) for cell in cells_of(solid, n)})


def is_manifold(solid):
    """Around each node, the solid cubes are joined by their faces, and so are the void ones."""
    blocks = np.lib.stride_tricks.sliding_window_view(np.pad(solid, 1), (2, 2, 2)).reshape(-1, 2, 2, 2)
    return all(ndimage.label(b)[1] <= 1 >= ndimage.label(~b)[1] for b in np.unique(blocks, axis=0))


def cantilever_compliance(solid, n):
    """That of `cantilever`, from the solid elements alone."""
    nodes, corners = np.unique(
        (np.argwhere(solid)[:, None] + CORNERS).reshape(-1, 3), axis=0, return_inverse=True
    )
    own = (3 * corners.reshape(-1, 8, 1) + np.arange(3)).reshape(-1, 24)
    entries = np.tile(cube_stiffness().ravel() / n, len(own))
    matrix = sparse.csc_array((entries, (own.repeat(24, axis=1).ravel(), np.tile(own, 24).ravel())))
    force = np.outer((nodes == [len(solid), 0, solid.shape[2] // 2]).all(axis=1), [0, -1.0, 0]).ravel()
    free = np.flatnonzero(nodes[:, 0].repeat(3))
    return force[free] @ splu(matrix[free][:, free]).solve(force[free])
