"""Small modular continuum problems, and an analysis of their results that shares no code with modtop."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from modtop.arrays import unpack
from tests.support.messages import problem_from, table


def beam(columns=6, rows=2, **changes):
    """A simply supported beam of unit modules, loaded in the middle of its top."""
    structure = {
        "columns": columns,
        "rows": rows,
        "supports": [{"at": [0, 0], "fix": ["x", "y"]}, {"at": [columns, 0], "fix": ["y"]}],
        "load_cases": [{"loads": [{"at": [columns / 2, rows], "force": [0, -1]}]}],
    }
    return structure | changes


def inverter(side=4, **changes):
    middle = side / 2
    structure = {
        "columns": side,
        "rows": side,
        "supports": [{"at": [0, y], "fix": ["x", "y"]} for y in (0, side)],
        "springs": [{"at": [0, middle], "stiffness": [1, 0]}, {"at": [side, middle], "stiffness": [0.05, 0]}],
        "load_cases": [
            {
                "loads": [{"at": [0, middle], "force": [1, 0]}],
                "outputs": [{"at": [side, middle], "direction": [-1, 0]}],
            }
        ],
    }
    return structure | changes


def problem(*structures, top=None, **changes):
    """The whole `Problem`. `top` holds its fields outside the kind."""
    content = {
        "module_size": 1,
        "elements_per_side": 8,
        "material": {"youngs_modulus": 1, "poisson_ratio": 0.3},
        "volume_fraction": 0.4,
        "simp": {"filter_radius": 1.5, "max_iterations": 30, "gray_start": 5, "gray_growth": 1.05},
        "structures": structures or [beam()],
    }
    return problem_from(modular_continuum=content | changes, **top or {})


def plan_of(result, index=0):
    return table(result.modular_continuum.structures[index].plan)


def densities_of(result, index=0):
    """[rows·n, columns·n], top row first."""
    modules = [unpack(module.densities).astype(float) for module in result.modular_continuum.modules]
    blank = np.zeros_like(modules[0])
    plan, rows = plan_of(result, index), result.modular_continuum.structures[index].plan_orientations

    def cell(number, turn):
        return (
            blank
            if number < 0
            else np.rot90(np.fliplr(modules[number]) if turn > 3 else modules[number], turn)
        )

    return np.block(
        [list(map(cell, *pair)) for pair in zip(plan, table(rows) if rows else 0 * plan, strict=True)]
    )


def solid_of(result, index=0):
    return densities_of(result, index) >= result.modular_continuum.threshold


def square_stiffness(nu=0.3):
    """The closed form for a bilinear square in plane stress (Sigmund 2001)."""
    k = np.array(
        [12 - 4 * nu, 3 + 3 * nu, -6 - 2 * nu, -3 + 9 * nu, -6 + 2 * nu, -3 - 3 * nu, 4 * nu, 3 - 9 * nu]
    )
    order = ["01234567", "10765432", "27056341", "36507214", "45670123", "54321076", "63412705", "72143650"]
    return k[[[int(digit) for digit in row] for row in order]] / (24 * (1 - nu**2))


def displacements(densities, held, forces, springs=None):
    """u[i, j, axis] for a unit modulus. `forces` and `springs` map freedoms (i, j, axis) to values."""
    moduli = 1e-9 + (1 - 1e-9) * densities[::-1].T ** 3
    numbers = np.arange(2 * np.prod(np.add(moduli.shape, 1))).reshape(*np.add(moduli.shape, 1), 2)
    corners = [numbers[:-1, :-1], numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]]
    freedoms = np.concatenate(corners, axis=2).reshape(-1, 8)
    entries = np.outer(moduli, square_stiffness()).ravel()
    matrix = sparse.csr_array((entries, (freedoms.repeat(8, 1).ravel(), np.tile(freedoms, 8).ravel())))
    f, k, u = np.zeros((3, numbers.size))
    for vector, values in ((f, forces), (k, springs or {})):
        for freedom, value in values.items():
            vector[numbers[freedom]] = value
    free = np.setdiff1d(numbers, [numbers[freedom] for freedom in held])
    u[free] = spsolve((matrix + sparse.diags_array(k))[free][:, free].tocsc(), f[free])
    return u.reshape(numbers.shape)


def block(columns=3, rows=2, layers=2, force=(0, -1, 0), **changes):
    """A cantilever of unit cubes, loaded along the lower edge of its tip."""
    structure = {
        "columns": columns,
        "rows": rows,
        "layers": layers,
        "supports": [{"between": [[0, 0, 0], [0, rows, layers]], "fix": ["x", "y", "z"]}],
        "load_cases": [
            {"loads": [{"between": [[columns, 0, 0], [columns, 0, layers]], "force": list(force)}]}
        ],
    }
    return structure | changes
