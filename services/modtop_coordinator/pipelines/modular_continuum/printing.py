"""What whoever prints the parts of a design in space must know: enclosed voids, and mirror images."""

from collections.abc import Mapping, Sequence

import numpy as np

from modtop._shared.design_space import axes_of
from modtop._shared.orientations import allowed_count, composed, oriented
from modtop._shared.tables import table
from modtop.arrays import unpack
from modtop.type.v1.modular_continuum_pb2 import EnclosedVoid, ModularContinuumProblem, ModularContinuumResult
from modtop.type.v1.orientations_pb2 import ORIENTATIONS_TURNS

_TURNS = allowed_count(ORIENTATIONS_TURNS, 3)
_MOST_NAMED = 6


def printing_notes(problem: ModularContinuumProblem, built: ModularContinuumResult) -> list[str]:
    if axes_of(problem) == 2 or not built.HasField("thresholded_objective"):
        return []
    if problem.non_modular:
        voids = {f"structures[{i}]": s.shape.enclosed_voids for i, s in enumerate(built.structures)}
        return _void_notes(voids)
    parts = [(k, m) for k, m in enumerate(built.modules) if m.count and not m.HasField("same_as")]
    return [*_void_notes({f"module {k}": m.shape.enclosed_voids for k, m in parts}), *_mirror_notes(built)]


def _void_notes(voids_by_part: Mapping[str, Sequence[EnclosedVoid]]) -> list[str]:
    clauses = [
        f"{len(voids):,} in {part}, the largest of volume {voids[0].volume:.3g} at "
        f"({', '.join(f'{x:.4g}' for x in voids[0].at)})"
        for part, voids in voids_by_part.items()
        if voids
    ]
    if not clauses:
        return []
    return [f"Enclosed voids will trap powder or resin unless you drill a drain: {_listed(clauses)}."]


def _mirror_notes(built: ModularContinuumResult) -> list[str]:
    """Of the parts that are placed as mirror images, and that no turn makes into those."""
    counts = np.zeros(len(built.modules), np.int64)
    parts = np.array([m.same_as if m.HasField("same_as") else k for k, m in enumerate(built.modules)])
    as_part = np.array([module.same_as_orientation for module in built.modules])
    for structure in built.structures:
        if structure.plan_orientations:
            plan = table(structure.plan)
            ways = composed(3)[table(structure.plan_orientations), as_part[plan]]
            np.add.at(counts, parts[plan[(plan >= 0) & (ways >= _TURNS)]], 1)
    clauses = []
    for number in np.flatnonzero(counts).tolist():
        solid = unpack(built.modules[number].densities) >= np.float64(built.threshold)
        if not any(np.array_equal(oriented(solid, way, 3), solid[::-1]) for way in range(_TURNS)):
            clauses.append(f"{counts[number]:,} of module {number}")
    if not clauses:
        return []
    return [f"Some cubes must be made as mirror images, which no turn can stand in for: {_listed(clauses)}."]


def _listed(clauses: list[str]) -> str:
    return "; ".join(clauses[:_MOST_NAMED]) + ("; and more" if len(clauses) > _MOST_NAMED else "")
