"""The cantilever in space with pyMOTO's assembly and geometric multigrid.

pyMOTO's own conjugate gradients stop on the residual. The ones here stop by modtop's rule and tolerance, and
start from the last displacements as modtop's do. The gradient needs no adjoint solve.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.ndimage

from benchmarks import _space_beam as beam
from modtop._shared.array_types import Reals
from modtop_simp.optimizer import SPACE_TOLERANCE
from modtop_simp.solvers.multigrid.iteration import remaining_error

SWEEPS, LEVELS = 3, 3
"""Of 1, 2, 3 and pyMOTO's default of 5 sweeps, 3 were the fastest. The last level is as large as modtop's."""


def pymoto_loop(height: int) -> Iterator[float]:
    """The compliance of each iteration."""
    import pymoto

    domain = pymoto.VoxelDomain(2 * height, height, height, *(1 / height,) * 3)
    wall, edge = domain.nodes[0].ravel(), domain.nodes[-1, 0]
    assembly = pymoto.AssembleStiffness(
        domain, bc=(3 * wall[:, None] + np.arange(3)).ravel(), poisson_ratio=beam.POISSON_RATIO
    )
    cycles = [pymoto.solvers.GeometricMultigrid(domain, smooth_steps=SWEEPS)]
    for _ in range(LEVELS - 1):
        cycles.append(pymoto.solvers.GeometricMultigrid(cycles[-1].sub_domain, smooth_steps=SWEEPS))
        cycles[-2].inner_level = cycles[-1]
    forces, u = np.zeros((2, 3 * domain.nnodes))
    forces[3 * edge + 1] = beam.edge_forces(height)
    freedoms, (element,) = domain.get_dofconnectivity(3), assembly.elmat

    steps = np.indices((2 * int(beam.RADIUS) + 1,) * 3) - int(beam.RADIUS)
    cone = np.maximum(beam.RADIUS - np.linalg.norm(steps, axis=0), 0)

    def smooth(field: Reals) -> Reals:
        return np.asarray(
            scipy.ndimage.correlate(field.reshape(height, height, -1), cone, mode="constant")
        ).ravel()

    x, totals = np.full(domain.nel, beam.VOLUME_FRACTION), smooth(np.ones(domain.nel))
    volume_gradient = smooth(1 / totals)
    while True:
        densities = smooth(x) / totals
        matrix = assembly(beam.VOID + (1 - beam.VOID) * densities**3)
        cycles[0].update(matrix)
        u = _solve(matrix, cycles[0], forces, u)
        local = u[freedoms]
        energies = np.einsum("ea,ea->e", local @ element, local)
        x = _updated(x, smooth(densities**2 * energies / totals), volume_gradient)
        yield float(2 * forces @ u - u @ (matrix @ u))


def _solve(matrix: Any, cycle: Any, forces: Reals, start: Reals) -> Reals:
    response = matrix @ start
    scale = forces @ start / (start @ response) if start.any() else 0
    u, residual = scale * start, forces - scale * response
    direction, previous, gains = np.zeros_like(u), 1.0, []
    for _ in itertools.count():
        z = cycle.solve(residual[:, None])[:, 0]
        slope = residual @ z
        direction = z + slope / previous * direction
        response = matrix @ direction
        length = slope / (direction @ response)
        u, residual, previous = u + length * direction, residual - length * response, slope
        gains.append(length * slope)
        if remaining_error(gains) <= SPACE_TOLERANCE * forces @ u:
            break
    return np.asarray(u)


def _updated(x: Reals, gains: Reals, volume_gradient: Reals) -> Reals:
    """The optimality criteria."""
    targets = x * np.sqrt(np.maximum(gains, 0) / volume_gradient)
    lower, upper = np.maximum(x - beam.MOVE_LIMIT, 0.001 * x), np.minimum(x + beam.MOVE_LIMIT, 1)
    low, high = 1e-12, 1e12
    while high > low * (1 + 1e-8):
        price = np.sqrt(low * high)
        new = np.clip(targets / price, lower, upper)
        low, high = (price, high) if new @ volume_gradient > beam.VOLUME_FRACTION * len(x) else (low, price)
    return np.where(new < 1e-20, 0, new)
