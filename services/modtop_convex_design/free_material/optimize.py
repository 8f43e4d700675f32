"""Minimizing a compliance or a mechanism's objective over the admissible tensors."""

import itertools
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.free_material.admissible import AdmissibleTensors
from modtop_convex_design.free_material.analysis import State, TensorAnalysis
from modtop_runtime.bounds import contradicts

# A reflection about either axis changes the sign of the shear strain alone.
_REFLECTION = np.outer([1.0, 1.0, -1.0], [1.0, 1.0, -1.0])
# The stiffness of an element that is left out, relative to the floor. It keeps K invertible.
_VOID = 1e-6
_SYMMETRY_TOLERANCE = 1e-6
_BOUND_INTERVAL = 5
_STALL_INTERVAL = 50
_LINE_SEARCH_MEMORY = 10


class Mirror(NamedTuple):
    """A reflection of one structure: its elements or groups, and the image of each."""

    members: Indices
    images: Indices


@dataclass(frozen=True)
class Limits:
    """What the material may be, before elements are tied into groups."""

    volumes: Reals  # [elements]
    caps: Reals  # [elements]: the largest trace
    budget: float  # the largest Σ volume · trace
    floor: float  # the least eigenvalue


@dataclass(frozen=True)
class Stopping:
    tolerance: float
    max_iterations: int
    deadline: float = np.inf  # on the monotonic clock

    def is_exhausted(self, iteration: int) -> bool:
        return iteration >= self.max_iterations or time.monotonic() >= self.deadline


@dataclass(frozen=True)
class MaterialSolution:
    tensors: Reals  # [groups, 3, 3]
    objective: float
    bound: float | None  # proven, for a compliance, unless the objective contradicts it
    iterations: int
    converged: bool


class GroupedDesign:
    """The objective as a function of one tensor for each group. Elements of group -1 are left out."""

    def __init__(self, analysis: TensorAnalysis, limits: Limits, groups: Indices) -> None:
        self.analysis, self.groups = analysis, groups
        used = np.flatnonzero(groups >= 0)
        shape = groups.max() + 1, len(groups)
        self._members = sparse.csr_array((np.ones(len(used)), (groups[used], used)), shape)
        caps = np.full(shape[0], np.inf)
        np.minimum.at(caps, groups[used], np.maximum(limits.caps[used], 3 * limits.floor))
        self.admissible = AdmissibleTensors(self._members @ limits.volumes, caps, limits.budget, limits.floor)
        self._void = _VOID * limits.floor * np.eye(3)[None]
        self._mirrors: list[Mirror] = []

    def spread(self, tensors: Reals) -> Reals:
        """[elements, 3, 3] from [groups, 3, 3]: (5.21), with the group matrix G of (5.20)."""
        return np.concatenate([tensors, self._void])[self.groups]

    def solve(self, tensors: Reals) -> State:
        """The response with the stiffness (5.23)."""
        return self.analysis.solve(self.spread(tensors))

    def gather(self, moments: Reals) -> Reals:
        """[groups, 3, 3]: the sums over each group of [elements, 3, 3], which is Gᵀ."""
        sums: Reals = (self._members @ moments.reshape(-1, 9)).reshape(-1, 3, 3)
        return sums

    def symmetrize(self, tensors: Reals) -> Reals:
        for mirror in self._mirrors:
            tensors = _averaged(tensors, mirror)
        return tensors

    def keep_symmetries(self, mirrors: Sequence[Mirror]) -> None:
        """Find out which reflections of the elements the problem has, and hold designs to those.

        A problem has a reflection if it maps groups onto groups, and a generic symmetric design has a
        symmetric gradient. That also recognizes a beam on a pin and a roller. Without this, rounding
        errors grow until a mechanism is lopsided.
        """
        of_groups = [found for mirror in mirrors if (found := self._of_groups(mirror)) is not None]
        self._mirrors = [mirror for mirror in of_groups if self._has_symmetry(mirror)]

    def _of_groups(self, mirror: Mirror) -> Mirror | None:
        own, images = self.groups[mirror.members], self.groups[mirror.images]
        pairs = np.unique(np.column_stack([own, images])[own >= 0], axis=0)
        shared = np.isin(np.delete(self.groups, mirror.members), pairs).any()
        if not len(pairs) or shared or pairs.min() < 0 or (np.diff(pairs[:, 0]) == 0).any():
            return None
        return Mirror(*pairs.T)

    def _has_symmetry(self, mirror: Mirror) -> bool:
        for values in (self.admissible.volumes, self.admissible.caps):
            if not np.allclose(values[mirror.members], values[mirror.images], rtol=1e-9, atol=0):
                return False
        factors = np.random.default_rng(0).uniform(0.5, 1, (len(self.admissible.caps), 1, 1))
        gradient = self.gather(self.solve(_averaged(factors * self.admissible.uniform(), mirror)).gradient)
        mismatch = abs(gradient - _averaged(gradient, mirror)).max()
        return bool(mismatch <= _SYMMETRY_TOLERANCE * abs(gradient[mirror.members]).max())

    def compliance_bound(self, state: State) -> float:
        """(f·u)² / max_E uᵀK(E)u, which no admissible design's compliance is below."""
        moments = -state.gradient
        left_out = float(np.vdot(self._void, moments[self.groups < 0].sum(axis=0)))
        energy = self.admissible.most_energy(self.gather(moments)) + state.fixed_energy + left_out
        return state.objective**2 / energy if energy > 0 else 0.0


def _averaged(tensors: Reals, mirror: Mirror) -> Reals:
    """The mean of a field of tensors and its reflection."""
    mean = tensors.copy()
    mean[mirror.members] = 0.5 * (tensors[mirror.members] + _REFLECTION * tensors[mirror.images])
    return mean


def optimize(design: GroupedDesign, stopping: Stopping) -> MaterialSolution:
    """Solves (5.22): a compliance globally, to the relative tolerance, and a mechanism locally."""
    method = _alternate if design.analysis.is_compliance else _projected_gradient
    return method(design, stopping)


def _alternate(design: GroupedDesign, stopping: Stopping) -> MaterialSolution:
    """Alternate between the stresses of the tensors and the best tensors for those stresses.

    Each half lowers the complementary energy. Nesterov's extrapolation of the stresses speeds that
    up, and starts anew whenever the compliance rises.
    """
    tensors = best = design.admissible.uniform()
    least, latest, bound, streak = np.inf, np.inf, 0.0, 0
    previous: Reals | float = 0.0
    for iteration in itertools.count():
        state = design.solve(tensors)
        if state.objective < least:
            best, least = tensors, state.objective
        if (exhausted := stopping.is_exhausted(iteration)) or iteration % _BOUND_INTERVAL == 0:
            bound = max(bound, design.compliance_bound(state))
            if (converged := least - bound <= stopping.tolerance * least) or exhausted:
                break
        stresses = design.spread(tensors) @ state.strains
        streak = streak + 1 if iteration and state.objective <= latest else 0
        ahead = stresses + streak / (streak + 3) * (stresses - previous)
        previous, latest = stresses, state.objective
        tensors = design.admissible.carrying(design.symmetrize(design.gather(ahead @ ahead.mT)))
    return MaterialSolution(
        best, least, None if contradicts(bound, least) else min(bound, least), iteration, converged
    )


def _projected_gradient(design: GroupedDesign, stopping: Stopping) -> MaterialSolution:
    """The spectral projected gradient method of Birgin, Martínez and Raydan (2000).

    It ends when 50 steps have gained less than the tolerance of the objective.
    """
    admissible = design.admissible
    volumes = admissible.volumes[:, None, None]
    tensors = best = admissible.uniform()
    state = design.solve(tensors)
    gradient = design.symmetrize(design.gather(state.gradient))
    recent = deque([state.objective], maxlen=_LINE_SEARCH_MEMORY)
    least = earlier = state.objective
    step = 0.0
    for iteration in itertools.count(1):
        unit_step = admissible.caps.max() / max(abs(gradient / volumes).max(), 1e-200)
        step = min(step, 1e4 * unit_step) if step > 0 else 0.1 * unit_step
        move = design.symmetrize(admissible.nearest(tensors - step * gradient / volumes)) - tensors
        move, state = _backtrack(design, tensors, move, float(np.vdot(gradient, move)), max(recent))
        tensors, previous = tensors + move, gradient
        gradient = design.symmetrize(design.gather(state.gradient))
        curvature = float(np.vdot(move, gradient - previous))
        step = float(np.vdot(move, volumes * move)) / curvature if curvature > 0 else 2 * step
        recent.append(state.objective)
        if state.objective < least:
            best, least = tensors, state.objective
        if iteration % _STALL_INTERVAL == 0:
            if earlier - least <= stopping.tolerance * abs(least):
                return MaterialSolution(best, least, None, iteration, True)
            earlier = least
        if stopping.is_exhausted(iteration):
            break
    return MaterialSolution(best, least, None, iteration, False)


def _backtrack(
    design: GroupedDesign, tensors: Reals, move: Reals, slope: float, reference: float
) -> tuple[Reals, State]:
    """Shorten `move` until the objective falls enough below `reference` (Armijo's rule)."""
    for length in 0.3 ** np.arange(20):
        state = design.solve(tensors + length * move)
        if state.objective <= reference + 1e-4 * length * slope:
            break
    return length * move, state
