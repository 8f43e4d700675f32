"""One predictor-corrector step along the direction of Helmberg, Kojima and Monteiro.

For a target T, the step solves ΔS = R + Σ Δy_i A_i, ΔX = T − X − sym(X ΔS S⁻¹) and A_i•ΔX = r_i, where R
and r are the residuals. The predictor has T = 0, and the corrector T = σ μ S⁻¹ − sym(ΔX ΔS S⁻¹).
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from modtop._shared.array_types import Reals
from modtop_sdp.cone import Linearization
from modtop_sdp.program import Iterate, Program, State

# Relative additions to the Schur matrix's diagonal, tried in turn when rounding has made it indefinite.
_SHIFTS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8)
_REFINEMENTS = 3
# A step is refined while it misses the dual equations by more than this share of their residual.
_MISS = 0.1
_NEGLIGIBLE = 1e-11


def advance(program: Program, state: State) -> tuple[Iterate, float]:
    """The next iterate, and the share of the slack residuals that it has shed.

    Raises `numpy.linalg.LinAlgError` when rounding leaves no way on.
    """
    system = _System(program, state)
    predictor = system.predictor()
    primal, dual = system.lengths(predictor, share=1.0)
    barrier = _centering(program, state, predictor, primal, dual) * state.complementarity / program.order
    steps = zip(system.parts, predictor.multipliers, predictor.slacks, strict=True)
    corrector = system.corrector(
        [barrier * part.inverse - part.second_order(dx, ds) for part, dx, ds in steps]
    )
    shortest = min(primal, dual)
    primal, dual = system.lengths(corrector, share=0.9 + 0.08 * shortest)
    return _moved(state, corrector, primal, dual), primal


def _centering(program: Program, state: State, predictor: Iterate, primal: float, dual: float) -> float:
    """σ: by Mehrotra's rule, or from the step lengths alone where a cone has not predicted its multiplier."""
    if any(dx.size < ds.size for dx, ds in zip(predictor.multipliers, predictor.slacks, strict=True)):
        return max(0.02, float((1 - (primal + dual) / 2) ** 1.5))
    ahead = _moved(state, predictor, primal, dual)
    progress = max(0.0, program.inner(ahead.multipliers, ahead.slacks)) / state.complementarity
    return min(1.0, float(progress ** max(1.0, 3 * min(primal, dual) ** 2)))


class _System:
    """The Newton equations at a state, factored."""

    def __init__(self, program: Program, state: State) -> None:
        self.program, self.state = program, state
        points = zip(program.cones, state.multipliers, state.slacks, strict=True)
        self.parts = [cone.linearize(multiplier, slack) for cone, multiplier, slack in points]
        self.factor = _schur_factor(self.parts, len(program.cost))
        residuals = zip(self.parts, state.slack_residuals, strict=True)
        self.offset = program.cost + program.adjoint([part.product(r) for part, r in residuals])

    def predictor(self) -> Iterate:
        variables, slacks = self._primal_step(-self.offset)
        steps = zip(self.parts, self.state.multipliers, slacks, strict=True)
        multipliers = [-x - part.product(ds) if part.predicts else np.empty(0) for part, x, ds in steps]
        return Iterate(variables, slacks, multipliers)

    def corrector(self, targets: Sequence[Reals]) -> Iterate:
        variables, slacks = self._primal_step(self.program.adjoint(targets) - self.offset)
        steps = zip(targets, self.state.multipliers, self._products(slacks), strict=True)
        return self._refined(
            Iterate(variables, slacks, [target - x - product for target, x, product in steps])
        )

    def lengths(self, step: Iterate, share: float) -> tuple[float, float]:
        """The primal and the dual step length: at most 1, and `share` of the way to the boundary."""
        primal = dual = 1 / share
        steps = zip(self.parts, step.slacks, step.multipliers, strict=True)
        for part, slack, multiplier in sorted(steps, key=lambda each: each[1].size):  # cheap limits first
            primal = part.slack_reach(slack, primal)
            dual = part.multiplier_reach(multiplier, dual) if multiplier.size else dual
        return share * primal, share * dual

    def _primal_step(self, right_side: Reals) -> tuple[Reals, list[Reals]]:
        variables = self._solve(right_side)
        return variables, _added(self.state.slack_residuals, self.program.combine(variables), 1.0)

    def _refined(self, step: Iterate) -> Iterate:
        """Iterative refinement of the dual equations, for as long as it helps."""
        program, residual = self.program, self.state.dual_residual
        enough = _MISS * np.linalg.norm(residual) + _NEGLIGIBLE * (1 + np.linalg.norm(program.cost))
        miss = program.adjoint(step.multipliers) - residual
        for _ in range(_REFINEMENTS):
            if np.linalg.norm(miss) <= enough:
                break
            variables = self._solve(miss)
            slacks = program.combine(variables)
            multipliers = _added(step.multipliers, self._products(slacks), -1.0)
            remaining = program.adjoint(multipliers) - residual
            if not np.linalg.norm(remaining) < np.linalg.norm(miss):
                break
            step = Iterate(step.variables + variables, _added(step.slacks, slacks, 1.0), multipliers)
            miss = remaining
        return step

    def _products(self, slack_steps: Sequence[Reals]) -> list[Reals]:
        return [part.product(step) for part, step in zip(self.parts, slack_steps, strict=True)]

    def _solve(self, right_side: Reals) -> Reals:
        if not len(right_side):
            return right_side
        solution: Reals = lapack.dpotrs(self.factor, right_side, lower=False)[0]
        if not np.isfinite(solution).all():
            raise np.linalg.LinAlgError("the Newton step is not finite")
        return solution


def _schur_factor(parts: Sequence[Linearization], size: int) -> Reals:
    """The Schur matrix's Cholesky factor, as LAPACK's upper triangle."""
    schur = np.zeros((size, size))
    for part in parts:
        part.add_schur(schur)
    diagonal = np.where(schur.diagonal() > 0, schur.diagonal(), 1.0)
    for shift in _SHIFTS:
        np.fill_diagonal(schur, diagonal * (1 + shift))
        factor, failed = lapack.dpotrf(schur.T, lower=False, clean=False)
        if not failed:
            return np.asarray(factor)
    raise np.linalg.LinAlgError("the Schur matrix is not positive definite")


def _added(blocks: Sequence[Reals], steps: Sequence[Reals], length: float) -> list[Reals]:
    return [
        block + (step if length == 1 else length * step) for block, step in zip(blocks, steps, strict=True)
    ]


def _moved(point: Iterate, step: Iterate, primal: float, dual: float) -> Iterate:
    return Iterate(
        point.variables + primal * step.variables,
        _added(point.slacks, step.slacks, primal),
        _added(point.multipliers, step.multipliers, dual),
    )
