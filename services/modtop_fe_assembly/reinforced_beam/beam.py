"""The beam on its supports and in the mold: bare, with pinned bars, or with a printed lattice."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from modtop._shared.array_types import Indices, Reals
from modtop_fe_assembly.reinforced_beam.lattice import Lattice
from modtop_fe_assembly.reinforced_beam.molding import Molded, molded
from modtop_fe_assembly.reinforced_beam.tube import Tube
from modtop_fe_assembly.structures.analysis import LinearAnalysis
from modtop_fe_assembly.structures.bars import Bars
from modtop_fe_assembly.structures.structure import HostStructure
from modtop_fe_assembly.structures.struts import Struts


@dataclass(frozen=True)
class Beam:
    """`held` are the freedoms that the supports hold, and `masses` [nodes] the carried ones."""

    tube: Tube
    held: Indices
    masses: Reals
    casing: float
    bandwidth: int

    @cached_property
    def structure(self) -> HostStructure:
        """The walls and the carried masses."""
        return replace(self.tube.bare, masses=self.masses)

    def bare(self) -> "BeamDesign":
        return BeamDesign(self, self.structure, np.empty((0, 2), np.int64), self.structure.unjoined())

    def pinned(self, bars: Bars, areas: Reals) -> "BeamDesign":
        stiffness, mass = bars.stiffness().at(areas), bars.mass().at(areas)
        idle = self.structure.unjoined(bars.ends)
        return BeamDesign(self, self.structure, self.tube.bearings, idle, stiffness, mass)

    def printed(self, lattice: Lattice, struts: Struts) -> "BeamDesign":
        """The `struts` give the lattice's material."""
        masses = np.append(self.masses, np.zeros(len(lattice.points) - len(self.tube.points)))
        structure = HostStructure(
            lattice.points, [self.tube.walls], replace(struts, sides=lattice.sides), masses
        )
        return BeamDesign(self, structure, lattice.bearings, structure.unjoined())


@dataclass(frozen=True)
class BeamDesign:
    """`bearings` are as in a `Lattice`, and the `idle` freedoms belong to no element."""

    beam: Beam
    structure: HostStructure
    bearings: Indices
    idle: Indices
    bar_stiffness: csr_array | None = None
    bar_mass: csr_array | None = None

    def on_supports(self) -> LinearAnalysis:
        return LinearAnalysis(
            self.structure, np.union1d(self.beam.held, self.idle), self.bar_stiffness, self.bar_mass
        )

    def in_mold(self, pressure: float) -> Molded:
        """The solution of (2.2c)."""
        return molded(self.beam.tube, self.structure, self.bar_stiffness, self.bearings, self.idle, pressure)
