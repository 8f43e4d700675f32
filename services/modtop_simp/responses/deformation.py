"""Displacements on a coarse lattice, for pictures of the deformed shape."""

from functools import cache

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_simp.cells.cell import points
from modtop_simp.cells.resampling import along_all_axes
from modtop_simp.model import Model
from modtop_simp.responses.equilibrium import Equilibrium
from modtop_simp.solvers.equations import Equations

_STEPS = 4
_MOST_VALUES = 1_000_000


def lattices(equilibrium: Equilibrium) -> list[Reals]:
    """[cases, rows·k + 1, columns·k + 1, axes] for each structure, or none if they would be too large.

    In space, layers·k + 1 comes before the rows.
    """
    equations, model = equilibrium.equations, equilibrium.equations.model
    if not (k := _affordable_steps(model)):
        return []
    samples = np.empty((len(model.placement), equations.columns, model.axes, *(k + 1,) * model.axes))
    kept = (slice(None),) * 3 + (slice(None, None, _STEPS // k),) * model.axes

    def keep(cells: Indices, fields: Reals) -> None:
        samples[cells] = along_all_axes(_interpolation(model.n), fields, model.axes)[kept]

    equilibrium.displacements.visit(keep)
    return _assemble(equations, samples)


@cache
def _interpolation(n: int) -> Reals:
    return np.asarray(np.maximum(1 - np.abs(np.linspace(0, n, _STEPS + 1)[:, None] - np.arange(n + 1)), 0))


def _affordable_steps(model: Model) -> int:
    """The most steps along a cell at which all lattices together stay small, or 0."""
    cases = np.array([len(structure.load_cases) for structure in model.structures])
    shapes = np.array([structure.plan.shape for structure in model.structures])
    return next(
        (k for k in (4, 2, 1) if model.axes * cases @ (shapes * k + 1).prod(axis=1) <= _MOST_VALUES), 0
    )


def _assemble(equations: Equations, samples: Reals) -> list[Reals]:
    """The lattices, from samples [cells, columns, axes, j, i]."""
    cells, k, lattices = equations.model.placement, samples.shape[-1] - 1, []
    for index, structure in enumerate(equations.model.structures):
        cases, own = len(structure.load_cases), cells.structure == index
        at = (k * cells.places[own, None] + points(k + 1, cells.axes)).reshape(-1, cells.axes)
        lattice = np.zeros((cases, *(k * np.array(structure.plan.shape) + 1), cells.axes))
        values = np.moveaxis(samples[own][:, equations.pairs[index, :cases, 0]], (1, 2), (0, -1))
        lattice[:, *at.T[::-1]] = values.reshape(cases, -1, cells.axes)
        lattices.append((lattice.T * equations.displacement_units[index, :cases]).T)
    return lattices
