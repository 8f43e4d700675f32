"""Proofs that some of a structure's bars cannot carry its loads, however stiff they are.

The proof is a motion that stretches none of them, to within rounding, and on which a load does work. It
depends on the geometry alone, so thin bars do not pass for absent ones.
"""

import numpy as np

from modtop._shared.array_types import Flags
from modtop_convex_design.modular_truss.lanes import LANES, lane_array
from modtop_convex_design.modular_truss.truss import Statics, Truss

_GHOST = 1e-10
"""The stiffness of an absent bar, beside 1 for the others. It keeps the matrix invertible."""
_REFINEMENTS = 2
_ROUNDING = 1e-12
"""An elongation that is this share of the largest displacement cannot be told from none."""
_LEAST_WORK = 1e-6
"""The loads' work must be clear of rounding: this share of their sum times the largest displacement."""


def proved_mechanisms(truss: Truss, present: Flags) -> Flags:
    """[LANES]: where the loads of any structure move a mechanism of the `present` bars [bars, LANES]."""
    proved = np.zeros(LANES, dtype=np.bool_)
    for structure, span in zip(truss.structures, truss.spans, strict=True):
        proved |= loads_move_mechanism(structure, present[span])
    return proved


def loads_move_mechanism(structure: Statics, present: Flags) -> Flags:
    """[LANES]: where that is proved, for the bars that are `present` [bars, LANES]. It factorizes anew."""
    stiffness, bars = structure.stiffness, structure.stiffness.bars
    stiffnesses, (motion, straining) = lane_array(len(present)), lane_array(2, structure.loads.shape[1])
    stiffnesses[:] = np.where(present, 1, _GHOST)
    stiffness.factorize(stiffnesses)
    proved = np.zeros(LANES, dtype=np.bool_)
    for loads in structure.loads.take(stiffness.order, axis=1):
        stiffness.solve(loads, motion)
        for _ in range(_REFINEMENTS):  # take out the part of the motion that strains bars
            straining[:] = bars.T @ (present * (bars @ motion))
            stiffness.solve_in_place(straining)
            motion -= straining
        largest = np.abs(motion).max(axis=0)
        unstrained = np.abs(present * (bars @ motion)).max(axis=0) <= _ROUNDING * largest
        proved |= unstrained & (loads @ motion > _LEAST_WORK * np.abs(loads).sum() * largest)
    return proved
