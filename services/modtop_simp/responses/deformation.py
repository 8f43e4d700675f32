"""Displacements on a coarse lattice, for pictures of the deformed shape."""

from functools import cache

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_simp.model import Model
from modtop_simp.responses.equilibrium import Equilibrium
from modtop_simp.solvers.equations import Equations

_STEPS = 4
_MOST_VALUES = 1_000_000


def lattices(equilibrium: Equilibrium) -> list[Reals]:
    """[cases, rows·k + 1, columns·k + 1, 2] for each structure, or none if they would be too large."""
    equations = equilibrium.equations
    if not _affordable_steps(equations.model):
        return []
    samples = np.empty((len(equations.model.placement), equations.columns, 2, _STEPS + 1, _STEPS + 1))

    def keep(cells: Indices, fields: Reals) -> None:
        samples[cells] = _sample(fields)

    equilibrium.displacements.visit(keep)
    return _assemble(equations, samples)


def _sample(fields: Reals) -> Reals:
    """[..., _STEPS + 1, _STEPS + 1]: nodal fields [..., n + 1, n + 1], interpolated at even steps."""
    weights = _interpolation(fields.shape[-1] - 1)
    return np.asarray(weights @ fields @ weights.T)


@cache
def _interpolation(n: int) -> Reals:
    return np.asarray(np.maximum(1 - np.abs(np.linspace(0, n, _STEPS + 1)[:, None] - np.arange(n + 1)), 0))


def _affordable_steps(model: Model) -> int:
    """The most steps along a cell at which all lattices together stay small, or 0."""
    sizes = np.array([(len(structure.load_cases), *structure.plan.shape) for structure in model.structures])
    cases, rows, columns = sizes.T
    return next((k for k in (4, 2, 1) if 2 * cases @ ((rows * k + 1) * (columns * k + 1)) <= _MOST_VALUES), 0)


def _assemble(equations: Equations, samples: Reals) -> list[Reals]:
    """The lattices, from samples [cells, columns, 2, j, i]."""
    cells, k, lattices = equations.model.placement, _affordable_steps(equations.model), []
    samples = samples[..., :: _STEPS // k, :: _STEPS // k]
    for index, structure in enumerate(equations.model.structures):
        cases, own = len(structure.load_cases), cells.structure == index
        j, i = (k * place[own, None] + np.arange(k + 1) for place in (cells.row, cells.column))
        lattice = np.zeros((cases, *(k * np.array(structure.plan.shape) + 1), 2))
        values = samples[own][:, equations.pairs[index, :cases, 0]]
        lattice[:, j[:, :, None], i[:, None, :]] = values.transpose(1, 0, 3, 4, 2)
        lattices.append(lattice * equations.displacement_units[index, :cases, None, None, None])
    return lattices
