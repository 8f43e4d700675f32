"""Thickening the parts of a printed lattice that would vibrate on their own."""

from dataclasses import replace

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_fe_assembly.reinforced_beam.lattice import Lattice
from modtop_fe_assembly.reinforced_beam.tube import Tube
from modtop_fe_assembly.structures.analysis import LinearAnalysis
from modtop_fe_assembly.structures.structure import HostStructure
from modtop_fe_assembly.structures.struts import Struts

# The lattice's own frequencies should be this many times the beam's.
_MARGIN = 1.4
_GROWTH = 1.2
_MOST_PASSES = 12
# No bar is thickened beyond this share of a block.
_THICKEST = 0.25
_CLAMPED = 4.73**2
# Bars grow if their energy per volume is this share of the highest in their station.
_STRAINED = 0.3


def stiffened(tube: Tube, lattice: Lattice, struts: Struts, frequency: float) -> Lattice:
    """With the walls held, a part that sags by u under a unit acceleration has a frequency near
    1 / (2π √u). Where that is too low, the bars that the sagging strains most are made thicker."""
    struts = replace(
        struts, sides=np.maximum(struts.sides, _least_sides(tube, struts, lattice.lengths, frequency))
    )
    limit = (2 * np.pi * _MARGIN * frequency) ** -2
    held = (6 * np.flatnonzero(tube.on_wall)[:, None] + np.arange(6)).ravel()
    stations = np.rint(lattice.points[lattice.ends, 0].mean(axis=1) / tube.spacing[0] - 0.1).astype(np.int64)
    for _ in range(_MOST_PASSES if len(lattice.ends) else 0):
        growing = _strained(HostStructure(lattice.points, struts=struts), struts, held, limit, stations)
        if not len(growing):
            break
        sides = struts.sides.copy()
        sides[growing] = np.maximum(
            sides[growing], np.minimum(_GROWTH * sides[growing], _THICKEST * tube.spacing.min())
        )
        struts = replace(struts, sides=sides)
    return replace(lattice, sides=struts.sides)


def _least_sides(tube: Tube, struts: Struts, lengths: Reals, frequency: float) -> Reals:
    """The sides at which a bar vibrates fast enough between clamped ends: a mode that no node shows."""
    slowness = np.sqrt(12 * struts.density / struts.youngs_modulus)
    sides = 2 * np.pi * _MARGIN * frequency * lengths**2 * slowness / _CLAMPED
    return np.asarray(np.minimum(sides, _THICKEST * tube.spacing.min()))


def _strained(
    structure: HostStructure, struts: Struts, held: Indices, limit: float, stations: Indices
) -> Indices:
    analysis = LinearAnalysis(structure, held)
    weights: Reals = (structure.mass @ np.tile(np.eye(6, 3), (len(structure.points), 1))).T
    soft = np.abs(structure.translations(analysis.displacements(weights))).max(axis=2) > limit
    if not soft.any():
        return np.empty(0, np.int64)
    motions = analysis.displacements(weights * np.repeat(soft, 6, axis=1)).reshape(3, -1, 6)
    at_ends = motions[:, struts.ends].reshape(3, -1, 12)
    energies = np.einsum("cbi,bij,cbj->b", at_ends, struts.stiffness(structure.points), at_ends)
    densities = energies / (struts.sides**2 * struts.lengths(structure.points))
    highest = np.zeros(stations.max() + 1)
    np.maximum.at(highest, stations, densities)
    near = np.isin(stations, stations[soft.any(axis=0)[struts.ends].any(axis=1)])
    return np.flatnonzero(near & (densities >= _STRAINED * highest[stations]))
