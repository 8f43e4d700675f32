"""The usual cantilever in space, 2 x 1 x 1 with a load on its lower far edge, and modtop's loop on it."""

import itertools
from collections.abc import Iterator

import numpy as np

from modtop._shared.array_types import Reals
from modtop._shared.rules import fill_defaults
from modtop.arrays import pack
from modtop.simp.v1.simp_pb2 import OptimizeRequest
from modtop_runtime.call import Call
from modtop_runtime.rigid_motions import corners
from modtop_simp.servicer.simp import optimize

VOLUME_FRACTION, RADIUS, MOVE_LIMIT, POISSON_RATIO, VOID, FORCE = 0.12, 2.56, 0.2, 0.3, 1e-9, 0.032
N = 8
"""The elements along a cell."""


def element(size: float) -> Reals:
    """The trilinear cube of unit modulus, by Gauss quadrature of λ (div u)² + 2μ ε:ε."""
    nu, signs = POISSON_RATIO, 2 * corners(3) - 1
    lame, shear = nu / (1 + nu) / (1 - 2 * nu), 0.5 / (1 + nu)
    factors = (1 + signs[:, None] * signs / np.sqrt(3)) / 2
    slopes = signs * factors.prod(axis=2, keepdims=True) / factors
    products = size * np.einsum("gai,gbj->aibj", slopes, slopes) / 8
    laplacian = np.einsum("akbk,ij->aibj", products, np.eye(3))
    return np.asarray(lame * products + shear * (products.swapaxes(1, 3) + laplacian)).reshape(24, 24)


def edge_forces(height: int) -> Reals:
    return -FORCE / height * np.concatenate([[0.5], np.ones(height - 1), [0.5]])


def request(height: int, iterations: int) -> OptimizeRequest:
    """For 2·height x height x height elements, without modules."""
    cells = height // N
    plan = np.arange(2 * cells**3).reshape(cells, cells, 2 * cells)
    message = OptimizeRequest(plans=[pack(plan)], volume_fraction=VOLUME_FRACTION)
    settings = message.settings
    settings.filter, settings.filter_radius = settings.FILTER_DENSITY, RADIUS
    settings.move_limit, settings.max_iterations = MOVE_LIMIT, iterations
    message.model.elements_per_side = N
    message.model.element_stiffness.CopyFrom(pack(element(1 / height)))
    wall = pack(list(itertools.product([0], range(height + 1), range(height + 1), range(3))))
    structure = message.model.structures.add(columns=2 * cells, rows=cells, layers=cells, fixed=wall)
    forces = structure.load_cases.add().forces
    forces.freedoms.CopyFrom(pack([(2 * height, 0, k, 1) for k in range(height + 1)]))
    forces.values.CopyFrom(pack(edge_forces(height)))
    fill_defaults(message)
    return message


def modtop_loop(height: int, iterations: int, threads: int = 1) -> Iterator[float]:
    """The compliance of each iteration of the service's handler."""
    for response in optimize(request(height, iterations), Call(threads=threads, memory=2**40)):
        if response.HasField("progress"):
            yield response.progress.objective
