"""A structure as a plate: its statics in its plane, and its buckling in and out of that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy import sparse

from modtop._shared.array_types import Flags, Reals
from modtop_fe_assembly.continuum.elements import plane_stress
from modtop_fe_assembly.continuum.grid import GridStructure
from modtop_fe_assembly.part_check import CannotCheck, elements
from modtop_fe_assembly.part_check.equations import Buckling, Equations, free_motions, pins
from modtop_fe_assembly.part_check.mesh import FittedMesh
from modtop_fe_assembly.part_check.places import GridPlace
from modtop_fe_assembly.part_check.stresses import StressField, von_mises

_UNBALANCED = 1e-3  # of the forces: the most that may push a piece the way in which it is free
_IN_PLANE, _DEFLECTION = slice(0, 2), slice(0, 1)


@dataclass(frozen=True)
class PlateResponse:
    """To one load case. Arrays are [nodes, 2], and `forces` include the plate's own weight."""

    forces: Reals
    displacements: Reals
    stresses: StressField


class Plate:
    """The `region` under a structure's supports and loads. Its springs count in `membrane_stiffness`.

    `held` is [nodes, 5], for x, y, z, rx and ry. If no support names one of the last three, each holds all.
    """

    def __init__(
        self,
        region: shapely.Geometry,
        structure: GridStructure,
        poisson_ratio: float,
        membrane_stiffness: float,
        mesh_size: float | None = None,
    ) -> None:
        self._elasticity = plane_stress(1, poisson_ratio)
        held = [*structure.supports, *structure.sideways_supports]
        supports = [GridPlace(np.unique(freedoms[:, :2], axis=0)) for freedoms in held]
        loaded = [GridPlace(nodal.freedoms[:, :2]) for nodal in (structure.springs, *structure.actions)]
        self.mesh = mesh = FittedMesh(region, supports, loaded, mesh_size)
        self.springs = mesh.springs(structure.springs)
        self.loads = [mesh.forces(case.forces) for case in structure.cases]
        self.held: Flags = np.zeros((len(mesh.nodes), 5), dtype=bool)
        for place, freedoms in zip(supports, held, strict=True):
            self.held[np.ix_(mesh.nodes_on(place), np.unique(freedoms[:, 2]))] = True
        if not structure.sideways_supports:
            self.held[self.held.any(axis=1), 2:] = True
        self._loose = list(free_motions(mesh.nodes, mesh.pieces, self.held[:, :2] | (self.springs > 0)))
        self.is_adrift: Flags = np.zeros(len(mesh.nodes), dtype=bool)  # the pieces that nothing holds
        for nodes, motions in self._loose:
            self.is_adrift[nodes] = motions.shape[2] == 3
            self.held[nodes, :2] |= pins(motions)
        self.held[self.is_adrift] = True
        stiffness = mesh.assembled(
            lambda e: elements.membrane_stiffness(mesh.jacobians[e], self._elasticity), 2
        )
        self._stiffness = stiffness + sparse.diags_array(self.springs.ravel() / membrane_stiffness)

    @cached_property
    def _membrane(self) -> Equations:
        return Equations(self._stiffness, self.held[:, :2])

    def response(self, case: int, weight: Reals) -> PlateResponse:
        """`weight` [2] is the force on a unit of area. Pieces that nothing holds have none."""
        forces = self.loads[case] + np.outer(self.mesh.nodal_areas * ~self.is_adrift, weight)
        for nodes, motions in self._loose:
            if abs(np.tensordot(forces[nodes], motions)).max() > _UNBALANCED * abs(forces).sum():
                raise CannotCheck("its supports do not hold every piece that is loaded")
        displacements = self._membrane.displacements(forces)
        if not np.isfinite(displacements).all():
            raise CannotCheck("its equations are singular")
        return PlateResponse(forces, displacements, StressField(self.mesh, self._elasticity, displacements))

    def geometric_stiffness(self, response: PlateResponse, peak: float) -> sparse.csr_array:
        """Stresses are cut off at twice the `peak` of their means. Else a singular one would buckle the
        smallest triangles, at a factor that depends on their size."""
        jacobians, stresses = self.mesh.jacobians, response.stresses.at_corners
        excess = von_mises(stresses) / (2 * peak or 1)
        stresses = stresses / np.maximum(excess, 1)[..., None]
        return self.mesh.assembled(lambda e: elements.geometric_stiffness(jacobians[e], stresses[e]), 1)

    def buckling_in_plane(self, geometric: sparse.csr_array) -> Buckling:
        return self._membrane.buckling(geometric, _IN_PLANE)

    def buckling_sideways(self, geometric: list[sparse.csr_array], thickness: float) -> list[Buckling]:
        """For all load cases at once, and last: the membrane's factors make room for the plate's."""
        mesh = self.mesh
        held = self.held[:, [2, 4, 3]]  # turning about y is a slope along x
        if any(free_motions(mesh.nodes, mesh.pieces, held)):
            raise CannotCheck("its supports let it tip over or slide sideways")
        self.__dict__.pop("_membrane", None)
        bending = Equations(
            mesh.assembled(
                lambda e: elements.plate_stiffness(mesh.jacobians[e], self._elasticity, thickness), 3
            ),
            held,
        )
        return [bending.buckling(matrix, _DEFLECTION) for matrix in geometric]
