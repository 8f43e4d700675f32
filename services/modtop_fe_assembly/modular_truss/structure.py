"""A ground structure with its supports and loads, and several of them numbered through."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from modtop._shared.array_types import Indices, Reals
from modtop_fe_assembly.modular_truss.analysis import PlaneTruss
from modtop_fe_assembly.modular_truss.ground_structure import GroundStructure
from modtop_fe_assembly.rollers import NodeAxes

_IMBALANCE = 1e-4


@dataclass(frozen=True)
class LoadedStructure:
    """The freedoms of `fixed` and of the `loads` [cases, 2·nodes] run along the `node_axes`.

    `weights` [cases] are the factors on the compliances.
    """

    ground: GroundStructure
    fixed: Indices
    loads: Reals
    weights: Reals
    node_axes: NodeAxes

    def equilibrium(self) -> tuple[scipy.sparse.csr_array, Reals]:
        """A [freedoms, bars] and f [cases, freedoms] of A·s = f (equation 4.11c), without held freedoms."""
        free = np.setdiff1d(np.arange(self.ground.points.size), self.fixed)
        return self.ground.equilibrium(self.node_axes)[free], self.loads[:, free]

    def merged(self, values: Reals) -> Reals:
        """[..., bars] from [..., cells · bars of the module]: two bars on one side act as their sum."""
        bars = self.ground.cell_bars.ravel()
        sums = [np.bincount(bars, row) for row in values.reshape(-1, len(bars))]
        return np.array(sums, dtype=np.float64).reshape(*values.shape[:-1], -1)


def uncarried_load(truss: PlaneTruss, loads: Reals) -> tuple[int, int] | None:
    """The first load case that no forces in the bars balance, and the node that is left with the most."""
    loads = loads / np.abs(loads).max(axis=1, keepdims=True)
    forces = truss.strains(truss.displacements(np.ones(len(truss.bars)), loads))
    left = np.abs(truss.unbalanced(forces, loads))
    for case in np.flatnonzero(left.sum(axis=1) > _IMBALANCE * np.abs(loads).sum(axis=1)):
        return int(case), int(left[case].argmax() // 2)
    return None


def cell_bars(structures: Sequence[LoadedStructure]) -> Indices:
    """[cells, bars of the module], with the cells and the bars of all structures numbered through."""
    firsts = np.cumsum([0, *(len(structure.ground.bars) for structure in structures[:-1])])
    return np.vstack(
        [first + structure.ground.cell_bars for first, structure in zip(firsts, structures, strict=True)]
    )
