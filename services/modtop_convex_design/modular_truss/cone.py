"""The grouped second-order cone program (Tyburec 2021, equation 4.11), through CVXPY and Clarabel.

Bounds never rest on the solver's word: they are recomputed from its multipliers, which are
displacements, and hold for any displacements at all.
"""

import math
import time
import warnings
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
import scipy.sparse

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.modular_truss.truss import SizedPlan, Stop, Truss
from modtop_runtime.bounds import checked_bound

_NEGLIGIBLE = (1e-4, 1e-6)
"""Shares of the largest area below which bars are tried without, in turn."""
_NEARLY_EQUAL = (2e-3, 1e-4)
"""Relative differences below which areas are tried as one, in turn."""
_SLACK = 1e-6
_ACCURACY = 1e-5


@dataclass(frozen=True)
class _Sizing:
    """Each bar's group, which bars may have an area and, from stock, the groups' areas."""

    groups: Indices
    present: Indices
    fixed_areas: Reals | None = None


def solve_cone(truss: Truss, plan: Indices, deadline: float = math.inf) -> SizedPlan | None:
    """The plan's optimum or a proof that it has none; None if Clarabel finds neither by the deadline."""
    bars = np.arange(truss.layout.bars)
    if truss.layout.stocked:
        filling = truss.layout.fill(plan)
        if filling.unfilled:
            return None
        if (overload := filling.least_volume / truss.max_volume) > 1 + _SLACK:
            return SizedPlan(Stop.INFEASIBLE, overload=overload, least_volume=filling.least_volume)
        sizing = _Sizing(bars, np.flatnonzero(filling.volumes), filling.volumes / truss.lengths)
        return _least_compliance(truss, sizing, deadline)
    sizing = _Sizing(truss.layout.groups(plan), np.flatnonzero(~truss.layout.absent(plan)))
    solution = _least_compliance(truss, sizing, deadline)
    return solution or (
        _prove_overload(truss, sizing, deadline) if truss.limited and len(sizing.present) else None
    )


def polish(truss: Truss, plan: Indices, solution: SizedPlan, deadline: float = math.inf) -> SizedPlan:
    """The solution without its nearly empty bars, sized anew, if that is no worse. Its bound stays."""
    if solution.areas is None or truss.layout.stocked:
        return solution
    groups = truss.layout.groups(plan)
    for share in _NEGLIGIBLE:
        present = np.flatnonzero(solution.areas > share * solution.areas.max())
        lean = _least_compliance(truss, _Sizing(groups, present), deadline)
        if lean and lean.objective <= solution.objective * (1 + _SLACK):
            return _with_bound(
                replace(lean, stop=solution.stop, iterations=solution.iterations), solution.bound
            )
    return solution


def equalize(truss: Truss, solution: SizedPlan, deadline: float = math.inf) -> SizedPlan:
    """The solution with nearly equal areas made one size, if that is hardly worse. Its bound stays.

    A bar that runs on through a joint or into the next module then has one area, not several that differ
    by the solver's noise.
    """
    if solution.areas is None or truss.layout.stocked:
        return solution
    sizes, size_of_bar = np.unique(solution.areas, return_inverse=True)
    for share in _NEARLY_EQUAL:
        groups = np.cumsum(np.diff(sizes, prepend=0) > share * sizes, dtype=np.int64)[size_of_bar]
        tied = _least_compliance(truss, _Sizing(groups, np.flatnonzero(solution.areas)), deadline)
        if tied and tied.objective <= solution.objective * (1 + _ACCURACY / 2):
            return _with_bound(
                replace(tied, stop=solution.stop, iterations=solution.iterations), solution.bound
            )
    return solution


def _with_bound(design: SizedPlan, bound: float) -> SizedPlan:
    """The design meets its constraints to the solver's accuracy only, and may undercut a bound by as much."""
    checked = checked_bound(bound, design.objective, _ACCURACY * design.objective)
    withdrawn = bound > 0 and not checked
    return replace(design, bound=checked, stop=Stop.STALLED if withdrawn else design.stop)


class _Program:
    """The variables, equilibrium (equation 4.11c) and the stress limits (4.11e).

    Forces are stacked by structure, then case, then bar.
    """

    def __init__(self, truss: Truss, sizing: _Sizing) -> None:
        blocks, loads, bars, weights = [], [], [], []
        for structure, span in zip(truss.structures, truss.spans, strict=True):
            own = sizing.present[(span.start <= sizing.present) & (sizing.present < span.stop)]
            for load, weight in zip(structure.loads, structure.weights, strict=True):
                blocks.append(structure.equilibrium[:, own - span.start])
                loads.append(load)
                bars.append(own)
                weights.append(np.full(len(own), weight))
        self.bars, self.weights = np.concatenate(bars), np.concatenate(weights)
        self.lengths = truss.lengths[self.bars]
        self.used, self.groups = np.unique(sizing.groups[self.bars], return_inverse=True)
        self.group_lengths = np.bincount(sizing.groups, truss.lengths)[self.used]

        matrix, load = scipy.sparse.block_diag(blocks, format="csr"), np.concatenate(loads)
        needed = np.ravel(abs(matrix).sum(axis=1) > 0) | (load != 0)
        self.equilibrium, self.load = scipy.sparse.csr_array(matrix)[needed], load[needed]
        self.load_sizes = np.concatenate([np.full(len(f), np.abs(f).sum()) for f in loads])[needed]
        self.forces = cp.Variable(len(self.bars))
        self.areas = (
            cp.Variable(len(self.used)) if sizing.fixed_areas is None else sizing.fixed_areas[self.used]
        )
        slack = 1 if sizing.fixed_areas is None else 1 + _SLACK
        self.constraints = [self.equilibrium @ self.forces == self.load]
        for sign, limit in ((1, truss.tension), (-1, truss.compression)):
            if math.isfinite(limit):
                self.constraints.append(sign / (slack * limit) * self.forces <= self.areas[self.groups])

    def cones(self, energies: cp.Variable) -> list[cp.Constraint]:
        """energy · area ≥ Σ weight · length · force² for each group, stacked by size (equation 4.11d)."""
        order, sizes = np.argsort(self.groups, kind="stable"), np.bincount(self.groups)
        scaled = cp.multiply(
            2 * np.sqrt(self.weights * self.lengths / self.group_lengths[self.groups]), self.forces
        )
        cones = []
        for size in np.unique(sizes):
            groups = np.flatnonzero(sizes == size)
            members = order[(np.cumsum(sizes) - sizes)[groups] + np.arange(size)[:, None]]
            difference = cp.reshape(energies[groups] - self.areas[groups], (1, len(groups)), order="F")
            forces = cp.reshape(scaled[members.ravel("F")], members.shape, order="F")
            cones.append(cp.SOC(energies[groups] + self.areas[groups], cp.vstack([difference, forces])))
        return cones

    def minimize(
        self, objective: cp.Expression, constraints: list[cp.Constraint], deadline: float
    ) -> int | None:
        """The number of iterations, or None without a solution."""
        if (seconds := deadline - time.monotonic()) <= 0:
            return None
        problem = cp.Problem(cp.Minimize(objective), self.constraints + constraints)
        try:
            with warnings.catch_warnings(action="ignore"):
                problem.solve(cp.CLARABEL, direct_solve_method="faer", max_threads=1, time_limit=seconds)
        except cp.SolverError:
            return None
        return (
            problem.solver_stats.num_iters if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) else None
        )

    def squared_forces(self, bars: int) -> Reals:
        """Σ weight·(length·force)² over the load cases, for each of all bars."""
        return np.bincount(self.bars, self.weights * (self.lengths * self.forces.value) ** 2, bars).astype(
            float
        )

    def virtual_state(self) -> tuple[float, Reals]:
        """The loads' work on the multipliers of equilibrium, and the strains of these."""
        displacements = -self.constraints[0].dual_value
        return float(self.load @ displacements), self.equilibrium.T @ displacements / self.lengths


def _least_compliance(truss: Truss, sizing: _Sizing, deadline: float) -> SizedPlan | None:
    """Twice the objective of equation 4.11a, within the volume of 4.11b."""
    if not len(sizing.present):
        return None
    program = _Program(truss, sizing)
    if sizing.fixed_areas is None:
        energies = cp.Variable(len(program.used))
        constraints = [program.group_lengths @ program.areas <= truss.max_volume, *program.cones(energies)]
        iterations = program.minimize(program.group_lengths @ energies, constraints, deadline)
    else:
        flexibilities = program.weights * program.lengths / program.areas[program.groups]
        iterations = program.minimize(
            cp.sum_squares(cp.multiply(flexibilities**0.5, program.forces)), [], deadline
        )
    if iterations is None:
        return None
    return _design(truss, sizing, program, iterations)


def _design(truss: Truss, sizing: _Sizing, program: _Program, iterations: int) -> SizedPlan | None:
    """The solver's point as a design whose objective is that of its own forces and areas."""
    forces, group_areas = program.forces.value, np.zeros(sizing.groups.max() + 1)
    needs = np.maximum(forces / truss.tension, -forces / truss.compression)
    if sizing.fixed_areas is None:
        group_areas[program.used] = np.maximum(program.areas.value, 1e-12)
        np.maximum.at(group_areas, program.used[program.groups], needs)
    else:
        group_areas = sizing.fixed_areas
    areas = group_areas[sizing.groups]
    balanced = (np.abs(program.equilibrium @ forces - program.load) <= _SLACK * program.load_sizes).all()
    within = areas @ truss.lengths <= truss.max_volume * (1 + _SLACK) or sizing.fixed_areas is not None
    if not (balanced and within and (needs <= areas[program.bars] * (1 + _ACCURACY)).all()):
        return None
    squared_forces = program.squared_forces(len(areas))
    objective = float((squared_forces[sizing.present] / (areas * truss.lengths)[sizing.present]).sum())
    by_structure = []
    for structure, span in zip(truss.structures, truss.spans, strict=True):
        table = np.zeros((len(structure.loads), len(structure.lengths)))
        own = (span.start <= program.bars) & (program.bars < span.stop)
        table[:, areas[span] > 0] = forces[own].reshape(len(table), -1)
        by_structure.append(table)
    design = SizedPlan(Stop.CONVERGED, objective, 0, 0, 0, iterations, squared_forces, areas, by_structure)
    return _with_bound(design, _dual_bound(truss, program, fixed=sizing.fixed_areas is not None))


def _dual_bound(truss: Truss, program: _Program, fixed: bool) -> float:
    """max over areas a of 2·f·u - Σ a·length·ψ(strain), with ψ twice the energy of a bar that may yield."""
    work, strains = program.virtual_state()
    strains = strains / (2 * program.weights)
    stresses = np.clip(strains, -truss.compression, truss.tension)
    energies = np.bincount(
        program.groups, program.weights * program.lengths * stresses * (2 * strains - stresses)
    )
    stored = (
        energies @ program.areas if fixed else truss.max_volume * (energies / program.group_lengths).max()
    )
    return max(work - float(stored), 0.0)


def _prove_overload(truss: Truss, sizing: _Sizing, deadline: float) -> SizedPlan | None:
    """Infeasibility from the least volume that the limits need, a linear program.

    For any motion, the loads' work over the largest mean dissipation of a group bounds that volume.
    A missing limit asks for no strain of that sign, which the multipliers meet up to rounding.
    """
    program = _Program(truss, sizing)
    iterations = program.minimize(program.group_lengths @ program.areas, [program.areas >= 0], deadline)
    if iterations is None:
        return None
    work, strains = program.virtual_state()
    stresses = np.select([strains > 0, strains < 0], [truss.tension, -truss.compression])
    stresses[np.isinf(stresses) & (np.abs(strains) < 1e-7 * np.abs(strains).max())] = 0
    dissipation = np.bincount(program.groups, program.lengths * stresses * strains) / program.group_lengths
    if not work > truss.max_volume * (1 + _SLACK) * dissipation.max():
        return None
    least = work / dissipation.max()
    squared_forces = program.squared_forces(truss.layout.bars)
    return SizedPlan(
        Stop.INFEASIBLE,
        overload=least / truss.max_volume,
        least_volume=least,
        iterations=iterations,
        squared_forces=squared_forces,
    )
