"""Which of its two ways a modular truss problem takes to limit the modules: colors, or a number of types."""

from modtop._shared.orientations import allowed_count
from modtop._shared.truss_limits import must_stand
from modtop.type.v1.modular_truss_pb2 import ModularTrussProblem

DEFAULT_COLORS = 2
_DEFAULT_TYPES = 6


def has_colors(problem: ModularTrussProblem) -> bool:
    """A non-modular truss counts as one whose corners are all open."""
    if problem.HasField("module_set"):
        return any(module.corners for module in problem.module_set.modules)
    names_types = problem.max_module_types or problem.sweep.module_types or problem.sweep.orientations
    may_turn = allowed_count(problem.orientations) > 1
    pins_colors = any(structure.pinned_colors for structure in problem.structures)
    prefers_types = names_types or may_turn or (must_stand(problem) and not pins_colors)
    return bool(problem.non_modular or problem.colors or problem.sweep.colors or not prefers_types)


def most_types(problem: ModularTrussProblem) -> int:
    """The limit on the types of a problem without colors."""
    if named := problem.max_module_types or max(problem.sweep.module_types, default=0):
        return named
    if problem.HasField("module_set"):
        return len(problem.module_set.modules)
    planned = 1 + max((max(row.values, default=-1) for s in problem.structures for row in s.plan), default=-1)
    return min(max(planned, 1 if all(s.plan for s in problem.structures) else _DEFAULT_TYPES), 1000)
