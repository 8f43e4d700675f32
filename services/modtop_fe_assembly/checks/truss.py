"""The check of a pin-jointed truss whose bars in line are one member."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.truss_members import TrussMembers
from modtop_fe_assembly.checks import findings, stability
from modtop_fe_assembly.checks.findings import Findings, Mode
from modtop_fe_assembly.rollers import NodeAxes
from modtop_fe_assembly.structures.bars import Bars
from modtop_fe_assembly.structures.structure import HostStructure


def joints_of(structure: HostStructure, held: Indices, loads: Reals) -> Flags:
    """[nodes]: where a support, one of the `loads` [cases, freedoms], a spring or a mass acts."""
    acted_on = loads.any(axis=0) | (structure.stiffness.diagonal() > 0) | (structure.mass.diagonal() > 0)
    acted_on[held] = True
    return np.asarray(acted_on.reshape(-1, structure.axes).any(axis=1))


def own_weights(structure: HostStructure, members: TrussMembers, density: float, gravities: Reals) -> Reals:
    """[cases, freedoms] for `gravities` [cases, axes]: the members' weight at their ends."""
    masses = density * members.lumped_volumes(len(structure.points))
    return (masses[:, None] * gravities[:, None, :]).reshape(len(gravities), structure.freedoms)


@dataclass(frozen=True)
class LoadedTruss:
    """A design with its `loads`, own weight included, and the `motions` that they cause.

    Both are [cases, freedoms] along x, y and z. The `held` freedoms run along the nodes' own axes.
    """

    structure: HostStructure
    held: Indices
    members: TrussMembers
    modulus: float
    loads: Reals
    motions: Reals

    def within(self, nodes: Indices) -> "LoadedTruss":
        """The same on these sorted nodes, which hold all its bars. It must have no springs or masses."""
        axes, members, numbers = (
            self.structure.axes,
            self.members,
            {n: i for i, n in enumerate(nodes.tolist())},
        )
        freedoms = (axes * nodes[:, None] + np.arange(axes)).ravel()
        turned = {numbers[n]: own for n, own in self.structure.node_axes.turned.items() if n in numbers}
        ends, inner = np.searchsorted(nodes, members.ends), np.searchsorted(nodes, members.inner_nodes)
        return LoadedTruss(
            HostStructure(self.structure.points[nodes], node_axes=NodeAxes(axes, turned)),
            np.flatnonzero(np.isin(freedoms, self.held)),
            replace(members, ends=ends, inner_nodes=inner),
            self.modulus,
            self.loads[:, freedoms],
            self.motions[:, freedoms],
        )

    def check(self, inertias: Reals) -> Findings:
        members, points = self.members, self.structure.points
        stresses = self._bars.stresses(self.motions)
        forces = findings.without_noise(stresses * members.stiffness_areas, stresses)
        ratios = findings.euler_ratios(forces, self.modulus, inertias, members.lengths)
        count, motion = stability.mechanisms(self._unit_strains())
        loose = abs(self._basis @ motion).reshape(points.shape).any(axis=1)
        if count:
            factor, global_factor = 0.0, math.inf
            mode: Mode | None = Mode(self._nodal(motion))
        else:
            global_factor, mode = self._buckling(
                forces, findings.buckling_ceiling(stresses / self.modulus, ratios)
            )
            factor, mode = findings.first_to_buckle(ratios, global_factor, mode, points)
        return Findings(
            count,
            np.flatnonzero(loose),
            factor,
            global_factor,
            mode,
            forces / members.areas,
            ratios,
            abs(self.motions).max(axis=1),
        )

    @cached_property
    def _bars(self) -> Bars:
        return Bars(self.structure.points, self.members.ends, self.structure.axes, self.modulus, 0.0, True)

    @cached_property
    def _basis(self) -> csr_array:
        return self.structure.basis(np.union1d(self.held, self.structure.unjoined(self.members.ends)))

    def _unit_strains(self) -> csr_array:
        """[members and springs, unknowns]."""
        sprung = self._basis[np.flatnonzero(self.structure.stiffness.diagonal())]
        return csr_array(scipy.sparse.vstack([self._bars.elongations() @ self._basis, sprung]))

    def _buckling(self, forces: Reals, ceiling: float) -> tuple[float, Mode | None]:
        bars, basis = self._bars, self._basis
        stiffness = self.structure.stiffness + bars.stiffness().at(self.members.stiffness_areas)
        geometric = bars.geometric_stiffness().within(basis)
        softenings = (geometric.at(-case) for case in forces)
        if first := stability.first_buckling(csr_array(basis.T @ stiffness @ basis), softenings, ceiling):
            return first.factor, Mode(self._nodal(first.shape), first.load_case)
        return math.inf, None

    def _nodal(self, shape: Reals) -> Reals:
        return self.members.with_inner_nodes(self.structure.translations(self._basis @ shape))
