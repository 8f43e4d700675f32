"""The beam in the mold: pressure on all four walls, with some nodes resting on the mandrel."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_fe_assembly.reinforced_beam.tube import Tube
from modtop_fe_assembly.structures.analysis import LinearAnalysis
from modtop_fe_assembly.structures.structure import HostStructure


@dataclass(frozen=True)
class Molded:
    compliance: float
    translations: Reals

    @property
    def max_deflection(self) -> float:
        return float(np.abs(self.translations).max())


def compliance_limit(bare_compliance: float, bare_deflection: float, max_deflection: float) -> float:
    """The limit (2.7) that stands in for one on the deflection, from the bare tube's compliance (2.8)."""
    return bare_compliance * max_deflection / bare_deflection


def held_on_ring(tube: Tube) -> Indices:
    """The freedoms held when the whole ring rests on the mandrel."""
    return _held(tube, tube.bearings)


def molded(
    tube: Tube,
    structure: HostStructure,
    bars: csr_array | None,
    bearings: Indices,
    idle: Indices,
    pressure: float,
) -> Molded:
    """The response with the pinned `bars`' stiffness added. The `idle` freedoms belong to no element.

    A beam that rests on nothing is measured from its mean position, as on its planes of symmetry.
    """
    bearings = bearings[~np.isin(6 * bearings[:, 0], idle)]
    loads = structure.pressure_loads(0, pressure)
    (motion,) = LinearAnalysis(structure, np.union1d(_held(tube, bearings), idle), bars).displacements(
        loads[None]
    )
    translations = structure.translations(motion).copy()
    if not len(bearings):
        joined = np.setdiff1d(np.arange(len(translations)), idle // 6)
        translations[joined] -= _rigid_part(
            structure.points[joined], translations[joined], np.isin(joined, tube.walls.quads)
        )
    return Molded(float(loads @ motion), translations)


def _held(tube: Tube, bearings: Indices) -> Indices:
    """The bearings, and one node along the beam. Without any, six freedoms that take no force, since the
    pressure balances itself."""
    if len(bearings):
        return np.append(bearings @ [6, 1], 6 * tube.node_at(np.array([tube.blocks[0] // 2, 0, 0])))
    origin, along, across = (6 * tube.node_at(tube.blocks * way) for way in ([0, 0, 0], [1, 0, 0], [0, 1, 0]))
    return np.array([origin, origin + 1, origin + 2, along + 1, along + 2, across + 2])


def _rigid_part(points: Reals, translations: Reals, fitted: Flags) -> Reals:
    """[nodes, 3]: the translation and small rotation that fit the `fitted` nodes best."""
    arms = (points - points.mean(axis=0)) / np.ptp(points)
    shifts = np.broadcast_to(np.eye(3), (len(points), 3, 3))
    rigid = np.concatenate([shifts, np.cross(shifts, arms[:, None, :])], axis=1).mT
    return np.asarray(rigid @ np.linalg.lstsq(rigid[fitted].reshape(-1, 6), translations[fitted].ravel())[0])
