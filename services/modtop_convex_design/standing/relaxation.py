"""A lower bound for any design, from a cone program on Clarabel.

It keeps equilibrium, the stress limits, the bounds on the areas and the compliances, and a limit on
displacements in the weaker form f·u ≤ limit·Σ|f|. It leaves out compatibility, buckling, frequencies, the
steps of a catalog and the plan. Under stress limits alone it is the linear program of plastic design.
"""

import math
import time
from dataclasses import dataclass

import clarabel
import numpy as np
import scipy.sparse as sp

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.standing.mechanics.members import Members
from modtop_convex_design.standing.problem import StandingProblem

_MARGIN = 1e-6
"""The bound is lowered by this share, a hundred times the tolerance of Clarabel's multipliers."""
_DUST = 1e-5
_MOST_CLEANINGS = 4


@dataclass(frozen=True)
class Relaxed:
    """The `bound` is infinite if there is no design. `areas` are [bars], if it was solved."""

    bound: float
    areas: Reals | None = None


def relaxed(problem: StandingProblem, groups: Indices) -> Relaxed:
    """For bars that share their areas by `groups` [bars], or are absent where that is -1."""
    areas, bound = _Program(problem, groups).solve()
    return Relaxed(bound, None if areas is None else _without_dust(problem, areas))


def plastic_design(problem: StandingProblem, groups: Indices, areas: Reals) -> Reals | None:
    """The relaxation's `areas` [bars], solved again on their own bars until these alone carry the loads."""
    for _ in range(_MOST_CLEANINGS):
        kept = _without_dust(problem, areas) > 0
        if (exact := _Program(problem, np.where(kept, groups, -1)).solve()[0]) is None:
            return None
        areas = exact
        if _without_dust(problem, areas)[kept].all():
            break
    sections = problem.sections
    return np.where(areas > 0, np.clip(areas * (1 + _MARGIN / 10), sections.least, sections.most), 0)


def _without_dust(problem: StandingProblem, areas: Reals) -> Reals:
    return areas * (areas > _DUST * areas.max()) if problem.bars_may_vanish else areas


class _Program:
    """Rows A·x + s = b with s in a cone, in units that make the loads, the longest bar and a typical area 1.

    Springs count as bars of a fixed area. The unknowns are numbered as they are asked for.
    """

    def __init__(self, problem: StandingProblem, groups: Indices) -> None:
        ground, limits = problem.ground, problem.limits
        self._problem, self._bars = problem, np.flatnonzero(groups >= 0)
        self._columns = 0
        self._rows: dict[str, list[tuple[list[tuple[Indices, sp.sparray]], Reals]]] = {
            "=": [],
            "<": [],
            "cone": [],
        }
        self._length = float(ground.lengths.max())
        self._force = float(np.abs(ground.free_loads).sum(axis=(1, 2)).max(initial=0))
        self._area = self._typical_area()
        self._force = self._force or problem.modulus * self._area * 1e-3
        self._work = self._force**2 * self._length / (problem.modulus * self._area)
        self._lengths = ground.lengths[self._bars] / self._length
        self._groups = np.unique(groups[self._bars], return_inverse=True)[1]
        self._areas = self._unknowns(self._groups.max() + 1)[self._groups]
        self._costs: list[tuple[Indices, Reals]] = []
        self._bound_areas()
        for case in range(len(ground.loads)):
            self._add_case(case)
        if limits.minimizes_volume:
            self._costs.append((self._areas, self._lengths))
        else:
            self._add(
                "<", [(self._areas, self._lengths[None])], [limits.volume / (self._area * self._length)]
            )

    def solve(self) -> tuple[Reals | None, float]:
        """The areas of all bars, and the bound."""
        problem, costs = self._problem, np.zeros(self._columns)
        for columns, values in self._costs:
            np.add.at(costs, columns, values)
        blocks = {cone: [self._matrix(terms) for terms, _ in rows] for cone, rows in self._rows.items()}
        counts = {cone: sum(block.shape[0] for block in parts) for cone, parts in blocks.items()}
        cones = [clarabel.ZeroConeT(counts["="]), clarabel.NonnegativeConeT(counts["<"])]
        cones += [clarabel.SecondOrderConeT(3)] * (counts["cone"] // 3)
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "faer"
        settings.time_limit = max(problem.effort.deadline - time.monotonic(), 1e-3)
        solution = clarabel.DefaultSolver(
            sp.csc_matrix((self._columns, self._columns)),
            costs,
            sp.csc_matrix(sp.vstack([block for parts in blocks.values() for block in parts])),
            np.concatenate([sides for rows in self._rows.values() for _, sides in rows]),
            cones,
            settings,
        ).solve()
        if solution.status == clarabel.SolverStatus.PrimalInfeasible:
            return None, math.inf
        if solution.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
            return None, 0.0
        areas = np.zeros(len(problem.ground.bars))
        areas[self._bars] = self._area * np.maximum(np.array(solution.x)[self._areas], 1e-300)
        margin = _MARGIN if solution.status == clarabel.SolverStatus.Solved else 1e-2
        least = min(solution.obj_val, solution.obj_val_dual) * (1 - margin) - _MARGIN / 10
        return areas, max(least, 0) * (
            self._area * self._length if problem.limits.minimizes_volume else self._work
        )

    def _typical_area(self) -> float:
        problem, limits = self._problem, self._problem.limits
        if not limits.minimizes_volume:
            return limits.volume / self._length / 10
        stiffness = self._force * self._length / problem.modulus
        needed = max(
            self._force / min(limits.tension, limits.compression),
            stiffness / limits.displacements.min(initial=np.inf),
            stiffness * self._force / limits.compliances.min(initial=np.inf),
        )
        return float(needed or problem.sections.least or 1e-4 * self._length**2)

    def _unknowns(self, count: int) -> Indices:
        self._columns += count
        return np.arange(self._columns - count, self._columns)

    def _add(
        self, cone: str, terms: list[tuple[Indices, Reals | sp.sparray]], sides: Reals | list[float]
    ) -> None:
        """Each term is some unknowns and a matrix on them. A vector stands for a diagonal matrix."""
        matrices = [(columns, sp.diags_array(m) if m.ndim == 1 else sp.coo_array(m)) for columns, m in terms]
        self._rows[cone].append((matrices, np.asarray(sides, dtype=np.float64)))

    def _matrix(self, terms: list[tuple[Indices, sp.sparray]]) -> sp.csr_array:
        parts = [(columns, matrix.tocoo()) for columns, matrix in terms]
        rows = np.concatenate([part.row for _, part in parts])
        places = np.concatenate([columns[part.col] for columns, part in parts])
        entries = np.concatenate([part.data for _, part in parts])
        return sp.csr_array((entries, (rows, places)), shape=(parts[0][1].shape[0], self._columns))

    def _bound_areas(self) -> None:
        sections, sizes = self._problem.sections, np.unique(self._areas)
        ones = np.ones(len(sizes))
        least = 0.0 if self._problem.bars_may_vanish else sections.least
        self._add("<", [(sizes, -ones)], -least / self._area * ones)
        if math.isfinite(sections.most):
            self._add("<", [(sizes, ones)], sections.most / self._area * ones)

    def _add_case(self, case: int) -> None:
        ground, limits = self._problem.ground, self._problem.limits
        ones, (spring_nodes, spring_axes) = np.ones(len(self._bars)), np.nonzero(ground.springs)
        forces, reactions = self._unknowns(len(ones)), self._unknowns(len(spring_nodes))
        ends, directions = ground.bars[self._bars], ground.directions[self._bars]
        terms = [
            (forces, self._on_free_axes(ends[:, 1], directions) - self._on_free_axes(ends[:, 0], directions)),
            (reactions, self._on_free_axes(spring_nodes, np.eye(ground.axes)[spring_axes])),
            *self._own_weight(case),
        ]
        self._add("=", terms, ground.free_loads[case][ground.is_free] / self._force)
        for sign, stress in ((1, limits.tension), (-1, limits.compression)):
            if math.isfinite(stress):
                self._add(
                    "<",
                    [(forces, sign * ones), (self._areas, -stress * self._area / self._force * ones)],
                    0 * ones,
                )
        compliance, displacement = limits.compliances[case], limits.displacements[case]
        if limits.minimizes_volume and math.isinf(compliance) and math.isinf(displacement):
            return
        flexibilities = self._force**2 / self._work / ground.springs[spring_nodes, spring_axes]
        energies = [
            (self._squares(forces, self._areas), self._lengths),
            (self._squares(reactions, None), flexibilities),
        ]
        rows = [(columns, values[None]) for columns, values in energies]
        if not limits.minimizes_volume:
            self._costs += [(columns, limits.weights[case] * values) for columns, values in energies]
        if math.isfinite(compliance):
            self._add("<", list(rows), [compliance / self._work])
        if math.isfinite(displacement):
            scale = displacement / self._work
            weights = self._masses() * np.abs(ground.accelerations[case]).sum(axis=1).max()
            loads = np.abs(ground.loads[case][~ground.is_held]).sum()
            self._add("<", [*rows, (self._areas, -scale * weights[None])], [scale * loads])

    def _masses(self) -> Reals:
        """[bars], for a typical area."""
        return self._problem.density * self._area * self._length * self._lengths

    def _own_weight(self, case: int) -> list[tuple[Indices, Reals | sp.sparray]]:
        """Half of a bar's weight rests on each end.

        Where bars in line can become one member, they pass their weight on. It may then rest on any nodes, as
        long as there is no more of it.
        """
        problem, ground = self._problem, self._problem.ground
        pulls, ends = ground.accelerations[case] / self._force, ground.bars[self._bars]
        if not problem.density or not pulls.any():
            return []
        if not problem.bars_may_vanish and not len(Members(ground, self._bars).splices):
            halves = self._masses()[:, None] / 2
            return [(self._areas, -self._on_free_axes(end, halves * pulls[end])) for end in ends.T]
        nodes, unit = np.arange(len(pulls)), self._masses().max()
        masses, ones = self._unknowns(len(nodes)), np.ones(len(nodes))
        self._add("<", [(masses, -ones)], 0 * ones)
        self._add("<", [(masses, ones[None]), (self._areas, -self._masses()[None] / unit)], [0])
        return [(masses, -self._on_free_axes(nodes, unit * pulls))]

    def _squares(self, forces: Indices, areas: Indices | None) -> Indices:
        """New unknowns t ≥ force² / area, as the cones |(t − area, 2·force)| ≤ t + area. Without areas, 1."""
        squares, each = self._unknowns(len(forces)), sp.eye_array(len(forces))
        terms = [(squares, sp.kron(each, [[-1], [-1], [0]])), (forces, sp.kron(each, [[0], [0], [-2]]))]
        if areas is None:
            self._add("cone", terms, np.tile([1.0, -1.0, 0.0], len(forces)))
        else:
            self._add("cone", [*terms, (areas, sp.kron(each, [[-1], [1], [0]]))], np.zeros(3 * len(forces)))
        return squares

    def _on_free_axes(self, nodes: Indices, vectors: Reals) -> sp.csr_array:
        """[free axes, count]: each of the vectors [count, axes] as a force on its node."""
        ground = self._problem.ground
        entries = np.einsum("ca,cak->ck", vectors, ground.free_axes[nodes]).ravel()
        rows = (ground.axes * nodes[:, None] + np.arange(ground.axes)).ravel()
        columns = np.repeat(np.arange(len(nodes)), ground.axes)
        matrix = sp.csr_array((entries, (rows, columns)), shape=(ground.points.size, len(nodes)))
        return matrix[np.flatnonzero(ground.is_free)]
