"""The note on enclosed voids, for whoever prints the parts of a design in space."""

from modtop.type.v1.modular_continuum_pb2 import ModularContinuumProblem, ModularContinuumResult

_MOST_NAMED = 6


def printing_notes(problem: ModularContinuumProblem, built: ModularContinuumResult) -> list[str]:
    if not built.HasField("thresholded_objective"):
        return []
    if problem.non_modular:
        parts = {f"structures[{i}]": s.shape.enclosed_voids for i, s in enumerate(built.structures)}
    else:
        placed = [(k, m) for k, m in enumerate(built.modules) if m.count and not m.HasField("same_as")]
        parts = {f"module {k}": module.shape.enclosed_voids for k, module in placed}
    clauses = [
        f"{len(voids):,} in {part}, the largest of volume {voids[0].volume:.3g} at "
        f"({', '.join(f'{x:.4g}' for x in voids[0].at)})"
        for part, voids in parts.items()
        if voids
    ]
    if not clauses:
        return []
    listed = "; ".join(clauses[:_MOST_NAMED]) + ("; and more" if len(clauses) > _MOST_NAMED else "")
    return [f"Enclosed voids will trap powder or resin unless you drill a drain: {listed}."]
