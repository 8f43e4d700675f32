"""The design's own weight, as loads on the nodes of its elements."""

import numpy as np

from modtop._shared.array_types import Reals
from modtop_simp.model import Model
from modtop_simp.responses.interpolation import mass
from modtop_simp.solvers.equations import Equations, joined
from modtop_simp.solvers.interface import Entries


def element_weights(model: Model) -> Reals:
    """[structures, cases, axes]: the weight of a solid element."""
    cases = max(len(structure.load_cases) for structure in model.structures)
    weights = np.zeros((len(model.structures), cases, model.axes))
    for index, structure in enumerate(model.structures):
        for k, case in enumerate(structure.load_cases):
            weights[index, k] = case.element_weight or 0
    return weights


def loads_with_weight(equations: Equations, densities: Reals, penalty: float) -> Entries:
    """The equations' loads, and the weight of the densities [types, n, n] in each case that has any."""
    model = equations.model
    if not model.has_weight:
        return equations.loads
    cells, weights = model.placement, element_weights(model)
    masses, axes = _lumped(cells.scatter(mass(densities, penalty)[0])), weights.shape[2]
    is_free = np.ones((len(cells), masses.shape[1] * axes), bool)
    is_free[equations.held.cell, equations.held.local] = False
    force_units = equations.stiffness_unit * equations.displacement_units
    scaled = weights / np.where(force_units > 0, force_units, 1)[..., None]
    parts = [equations.loads]
    for k in np.flatnonzero(weights.any(axis=(0, 2))):
        forces = (masses[:, :, None] * scaled[cells.structure, k, None]).reshape(is_free.shape)
        cell, local = np.nonzero(is_free & (forces != 0))
        parts.append(Entries(cell, local, equations.pairs[cells.structure[cell], k, 0], forces[cell, local]))
    return joined(parts)


def _lumped(masses: Reals) -> Reals:
    """[cells, nodes]: each element's mass [cells, n, n] in equal shares on its corners."""
    masses = np.pad(masses, [(0, 0)] + [(1, 1)] * (masses.ndim - 1))
    for axis in range(1, masses.ndim):
        masses = (np.delete(masses, 0, axis) + np.delete(masses, -1, axis)) / 2
    return masses.reshape(len(masses), -1)
