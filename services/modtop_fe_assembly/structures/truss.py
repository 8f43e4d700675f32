"""A ground structure of bars with its supports and loads, and the analyses of its designs."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from modtop._shared.array_types import Indices, Reals
from modtop_fe_assembly.structures.analysis import LinearAnalysis
from modtop_fe_assembly.structures.bars import Bars
from modtop_fe_assembly.structures.structure import HostStructure

_SHORT_BARS_PER_NODE = 12


@dataclass(frozen=True)
class Truss:
    """`loads` is [cases, freedoms], and `groups` [bars]."""

    structure: HostStructure
    bars: Bars
    held: Indices
    loads: Reals
    groups: Indices
    bandwidth: int

    def kinematics(self) -> LinearAnalysis:
        """With a stiffness of one in every bar and spring, so that the geometry alone decides what moves.

        Long bars fill the matrix, so they are left out if the short ones hold every node.
        """
        count = _SHORT_BARS_PER_NODE * len(self.structure.points)
        if len(self.bars.ends) > 2 * count:
            shortest = np.argpartition(self.bars.lengths(), count)[:count]
            braced = self._kinematics(replace(self.bars, ends=self.bars.ends[shortest]))
            if not len(braced.moving_nodes()):
                return braced
        return self._kinematics(self.bars)

    def _kinematics(self, bars: Bars) -> LinearAnalysis:
        springs = None if self.structure.springs is None else np.sign(self.structure.springs)
        stiffness = bars.stiffness().at(bars.lengths() / bars.youngs_modulus)
        return LinearAnalysis(replace(self.structure, springs=springs), self.held, stiffness)

    def design(self, bars: Bars, areas: Reals) -> LinearAnalysis:
        """With these bars alone. Freedoms without a bar, a load or a mass are no part of it, and are held."""
        structure = self.structure
        busy = structure.node_axes.to_own(self.loads).any(axis=0) | (structure.mass.diagonal() > 0)
        busy.reshape(-1, structure.axes)[bars.ends] = True
        return LinearAnalysis.with_bars(structure, np.union1d(self.held, np.flatnonzero(~busy)), bars, areas)


def linked_groups(links: Indices, bars: int) -> Indices:
    """[bars]: one number for all the bars that a chain of `links` [count, 2] ties together."""
    graph = coo_array((np.ones(len(links)), links.T), shape=(bars, bars))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)
