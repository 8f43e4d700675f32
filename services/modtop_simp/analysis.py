"""The objective of a design, and its gradient."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from modtop._array_types import Reals
from modtop_simp import lattice
from modtop_simp.equations import Equations, Route, WarmStart
from modtop_simp.model import IllConditioned, Model

EXACT = 1e-13
"""The relative error in energy of the analyses whose results are reported."""


@dataclass(frozen=True)
class Response:
    """`cases[s, k]` is the objective of load case k of structure s, and `objective` their weighted sum.

    The derivative by the density of element (i, j) in a cell of type t is
    `Equations.unit` · slopes[t, j, i] · energies[cell, j, i].
    """

    objective: float
    cases: Reals
    slopes: Reals
    energies: Reals
    steps: int
    warm_start: WarmStart | None
    displacements: list[Reals]
    """Each structure's lattice, if they were asked for and are affordable."""


class InstanceSum:
    """Gᵀ: sums a field [cells, n, n] over the instances of each module type."""

    def __init__(self, model: Model) -> None:
        cells = len(model.cells)
        self._matrix = scipy.sparse.csr_array((np.ones(cells), (model.cells.type, np.arange(cells))))

    def __call__(self, field: Reals) -> Reals:
        return np.asarray(self._matrix @ field.reshape(len(field), -1)).reshape(-1, *field.shape[1:])


class Analysis:
    """Analyzes densities ρ [types, n, n] with the relative stiffness v + (1 - v) ρᵖ."""

    def __init__(self, equations: Equations, route: Route, void_stiffness: float) -> None:
        self.equations, self.model = equations, equations.model
        self._route, self._void = route, void_stiffness
        self._instance_sum = InstanceSum(self.model)

    def respond(
        self,
        densities: Reals,
        penalty: float,
        tolerance: float = EXACT,
        warm_start: WarmStart | None = None,
        sampled: bool = False,
    ) -> Response:
        """The response for the power p = `penalty`."""
        lower_power = (1 - self._void) * densities ** (penalty - 1)
        sampled = sampled and lattice.affordable_steps(self.model) > 0
        solution = self._route.solve(self._void + lower_power * densities, tolerance, warm_start, sampled)
        cases = solution.products * self.equations.units
        objective = float((cases * self.equations.weights).sum())
        if not np.isfinite(objective):
            raise IllConditioned
        slopes = -penalty * lower_power
        lattices = [] if solution.samples is None else lattice.assemble(self.equations, solution.samples)
        return Response(
            objective, cases, slopes, solution.energies, solution.steps, solution.warm_start, lattices
        )

    def gradient(self, response: Response) -> Reals:
        """[types, n, n]: the objective's derivative by each density, in multiples of `Equations.unit`."""
        return response.slopes * self._instance_sum(response.energies)


def grayness(model: Model, densities: Reals) -> float:
    """The mean of 4ρ(1 - ρ), which is Sigmund's (2007) measure of non-discreteness."""
    return model.mean(4 * densities * (1 - densities))


def feasible_threshold(model: Model, densities: Reals, volume_fraction: float) -> float:
    """The least threshold from 0.5 up at which the black-and-white design keeps the volume limit."""
    levels = np.unique(np.append(densities[densities > 0.5], [0.5, 1.0]))
    low, high = 0, len(levels) - 1
    while low < high:
        middle = (low + high) // 2
        if model.mean((densities >= levels[middle]).astype(np.float64)) <= volume_fraction:
            high = middle
        else:
            low = middle + 1
    return float(levels[low])


def resample(densities: Reals, n: int) -> Reals:
    """[types, n, n]: the mean of densities [types, m, m] over each element of the new grid."""
    m = densities.shape[1]
    if m == n:
        return densities
    new, old = m * np.arange(n)[:, None], n * np.arange(m)
    overlaps = np.maximum(np.minimum(new + m, old + n) - np.maximum(new, old), 0) / m
    return np.asarray(np.clip(overlaps @ densities @ overlaps.T, 0, 1))
