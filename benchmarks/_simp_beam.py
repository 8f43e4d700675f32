"""The MBB beam of 32 x 12 modules that every SIMP benchmark optimizes, and modtop's loop on it."""

from collections.abc import Iterator

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.rules import fill_defaults
from modtop.arrays import pack
from modtop.simp.v1.simp_pb2 import OptimizeRequest
from modtop_runtime.call import Call
from modtop_simp.servicer.simp import optimize

COLUMNS, ROWS = 32, 12
MODULAR, NON_MODULAR = 46, COLUMNS * ROWS
"""Numbers of module types."""
VOLUME_FRACTION, RADIUS, MOVE_LIMIT, POISSON_RATIO, VOID = 0.4, 3.5, 0.1, 0.3, 1e-9
LEAST_RATIO, GRAY_START, GRAY_GROWTH, MAX_GRAY_EXPONENT = 0.001, 20, 1.01, 2
"""modtop's defaults, which the peers follow."""


def plan(types: int) -> Indices:
    """[rows, columns], bottom row first: the cells ranked by a beam's bending stress, in equal groups."""
    y, x = np.mgrid[:ROWS, :COLUMNS] + 0.5
    stress = np.minimum(x, COLUMNS - x) * (y - ROWS / 2)
    rank = np.argsort(np.argsort(stress.ravel(), kind="stable"))
    return (rank * types // rank.size).reshape(ROWS, COLUMNS)


def element() -> Reals:
    """The bilinear square of unit modulus in plane stress, by Gauss quadrature."""
    nu = POISSON_RATIO
    elasticity = np.array([[1, nu, 0], [nu, 1, 0], [0, 0, (1 - nu) / 2]]) / (1 - nu**2)
    xs, ys = np.array([-1, 1, 1, -1]), np.array([-1, -1, 1, 1])
    strains = np.zeros((4, 3, 8))
    strains[:, 0, 0::2] = strains[:, 2, 1::2] = xs * (1 + np.outer(ys, ys) / 3**0.5) / 4
    strains[:, 1, 1::2] = strains[:, 2, 0::2] = ys * (1 + np.outer(xs, xs) / 3**0.5) / 4
    return np.asarray(np.einsum("gai,ab,gbj->ij", strains, elasticity, strains))


def modtop_loop(n: int, types: int, iterations: int, threads: int = 1) -> Iterator[float]:
    """The compliance of each iteration of the service's handler, which then finishes its design."""
    request = OptimizeRequest(plans=[pack(plan(types)[::-1])], volume_fraction=VOLUME_FRACTION)
    request.settings.filter_radius, request.settings.move_limit = RADIUS, MOVE_LIMIT
    request.settings.max_iterations = iterations
    request.model.elements_per_side = n
    request.model.element_stiffness.CopyFrom(pack(element()))
    supports = pack([(0, 0, 0), (0, 0, 1), (COLUMNS * n, 0, 1)])
    forces = request.model.structures.add(columns=COLUMNS, rows=ROWS, fixed=supports).load_cases.add().forces
    forces.freedoms.CopyFrom(pack([(COLUMNS * n // 2, ROWS * n, 1)]))
    forces.values.CopyFrom(pack([-1.0]))
    fill_defaults(request)
    for response in optimize(request, Call(threads=threads, memory=2**40)):
        if response.HasField("progress"):
            yield response.progress.objective
