"""Symmetric designs: a cell and its mirror image hold the same module, mirrored."""

import itertools

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.design_space import mirrored_axes
from modtop._shared.orientations import composed, matrices
from modtop.errors import Violations
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumProblem
from modtop.type.v1.orientations_pb2 import ORIENTATIONS_TURNS_AND_FLIPS
from modtop_coordinator.pipelines.modular_continuum.plans import Candidate, Plan


def has_mirrors(problem: ModularContinuumProblem) -> bool:
    return any(structure.mirror for structure in problem.structures)


def refuse_unserved(problem: ModularContinuumProblem, found: Violations) -> None:
    for i, structure in enumerate(problem.structures):
        if not structure.mirror:
            continue
        path = f"problem.structures[{i}].mirror"
        if structure.plan:
            found.add(path, "does not go with a given plan; mirror its modules by `plan_orientations`")
        elif problem.HasField("module_set") or problem.HasField("sweep"):
            found.add(path, "does not go with a `module_set` or a `sweep`")
        elif not problem.non_modular and problem.orientations != ORIENTATIONS_TURNS_AND_FLIPS:
            found.add(path, "needs `non_modular`, or `orientations: turns_and_flips` to mirror the modules")


def folded(problem: ModularContinuumProblem, start: Candidate) -> Candidate:
    """A symmetric start that resembles the given one."""
    if not has_mirrors(problem):
        return start
    entries = zip(start.plan.tables, start.plan.orientations, problem.structures, strict=True)
    halves = [_folded(table, turns, mirrored_axes(structure)) for table, turns, structure in entries]
    kept = np.unique(Plan([table for table, _ in halves]).placed)
    tables = [np.where(table >= 0, np.searchsorted(kept, table), -1) for table, _ in halves]
    plan = Plan(tables, turns=[turns for _, turns in halves])
    if start.densities is None:
        return Candidate(plan, None)
    if problem.non_modular and start.densities.ndim > 1:
        return Candidate(plan, plan.means(start.plan.spread(start.densities)).clip(0, 1))
    return Candidate(plan, start.densities[kept])


def _folded(table: Indices, turns: Indices, axes: list[int]) -> tuple[Indices, Indices]:
    """Each cell takes the module of the first of its images that has one."""
    ranks = np.arange(table.size).reshape(table.shape) + table.size * (table < 0)
    first, types, ways = ranks, table, turns
    for count in range(len(axes)):
        for reversed_axes in itertools.combinations(axes, count + 1):
            signs = np.where(np.isin(np.arange(table.ndim), reversed_axes), -1, 1)
            mirror = (matrices(table.ndim) == np.diag(signs)).all(axis=(1, 2)).argmax()
            rank, kind, way = (
                np.flip(t, tuple(-1 - axis for axis in reversed_axes)) for t in (ranks, table, turns)
            )
            types = np.where(rank < first, kind, types)
            ways = np.where(rank < first, composed(table.ndim)[mirror, way], ways)
            first = np.minimum(rank, first)
    return types, ways * (types >= 0)


def unfolded(plan: Plan, densities: Reals) -> tuple[Plan, Reals]:
    """The same design with a module of its own in every cell, and none turned."""
    cells = [part[table >= 0] for part, table in zip(plan.spread(densities), plan.tables, strict=True)]
    return Plan.non_modular([table >= 0 for table in plan.tables]), np.concatenate(cells)
