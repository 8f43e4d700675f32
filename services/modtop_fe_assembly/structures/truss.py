"""A ground structure of bars with its supports and loads, and the analyses of its designs."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from modtop._shared.array_types import Indices, Reals
from modtop_fe_assembly.structures.analysis import LinearAnalysis
from modtop_fe_assembly.structures.bars import Bars
from modtop_fe_assembly.structures.structure import HostStructure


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
        """With a stiffness of one in every bar and spring, so that the geometry alone decides what moves."""
        springs = None if self.structure.springs is None else np.sign(self.structure.springs)
        stiffness = self.bars.stiffness().at(self.bars.lengths() / self.bars.youngs_modulus)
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
