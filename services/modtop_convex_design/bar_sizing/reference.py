"""The reference route: the whole program on condensed matrices, as in the thesis, by CVXPY and Clarabel."""

import math
import warnings
from typing import Any

import cvxpy
import numpy as np

from modtop._shared.array_types import Reals
from modtop_convex_design.bar_sizing.formulation import Formulation
from modtop_convex_design.bar_sizing.path import Reserve, Step
from modtop_convex_design.bar_sizing.reduction import untouched

cp: Any = cvxpy


def solve(
    formulation: Formulation, max_iterations: int, seconds: float, reserve: Reserve
) -> tuple[Step | None, int]:
    """Clarabel's last point with the bound that its multipliers prove, if it gave any, and its iterations."""
    orders = [each.order - len(untouched(each.terms)) for each in formulation.inequalities]
    reserve(sum(64.0 * (order * (order + 1) / 2) ** 2 for order in orders))
    blocks = [
        (small.constant.toarray(), small.terms.flattened())
        for small in (each.condensed() for each in formulation.inequalities)
    ]
    variables = cp.Variable(
        len(formulation.cost), bounds=[np.zeros(len(formulation.cost)), formulation.upper]
    )
    cones = [
        constant + cp.reshape(terms.T @ variables, constant.shape, order="C") >> 0
        for constant, terms in blocks
    ]
    constraints = list(cones)
    if math.isfinite(formulation.budget):
        constraints.append(cp.sum(variables[: formulation.groups]) <= formulation.budget)
    program = cp.Problem(cp.Minimize(formulation.cost @ variables), constraints)
    try:
        with warnings.catch_warnings(action="ignore"):  # the caller judges the accuracy
            program.solve(
                cp.CLARABEL,
                max_iter=max_iterations,
                time_limit=seconds,
                max_threads=1,
                chordal_decomposition_enable=False,
                tol_gap_abs=1e-10,
                tol_gap_rel=1e-10,
                tol_feas=1e-10,
            )
    except cp.SolverError:
        return None, 0
    iterations = int(program.solver_stats.num_iters)
    if any(cone.dual_value is None for cone in cones):
        return None, iterations
    multipliers = [_positive_part(np.atleast_2d(cone.dual_value)) for cone in cones]
    sensitivities = np.sum(
        [terms @ x.ravel() for (_, terms), x in zip(blocks, multipliers, strict=True)], axis=0
    )
    value = -sum(float(np.vdot(constant, x)) for (constant, _), x in zip(blocks, multipliers, strict=True))
    point = formulation.start if variables.value is None else variables.value
    return Step(
        point, formulation.bound(sensitivities, value), float(variables.value is None), formulation.groups
    ), iterations


def _positive_part(matrix: Reals) -> Reals:
    sizes, directions = np.linalg.eigh(matrix)
    return np.asarray(directions * np.maximum(sizes, 0) @ directions.T)
