"""The sizing problem as the semidefinite program (2.9), scaled so that its numbers are of order one.

The first variables are the volumes of the groups above their least areas, in a unit that makes all ones
a fair design. Under a limit on the volume, one more for each load case bounds its compliance.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from modtop._shared.array_types import Reals
from modtop_convex_design.bar_sizing.problem import (
    AffineMatrix,
    Grounded,
    LoadCase,
    SizingProblem,
    SupportCase,
)
from modtop_convex_design.bar_sizing.reduction import Inequality
from modtop_sdp.low_rank import RankOneTerms

_SCALINGS = 3
_INVERSE_ITERATIONS = 4
# A structure is a mechanism if it is indefinite without this share of its diagonal.
_LOOSE = 1e-14


class MechanismError(Exception):
    """With every bar present, the stiffness of the setting with this number is singular."""

    def __init__(self, setting: int) -> None:
        self.setting = setting


@dataclass(frozen=True)
class Formulation:
    """Minimize cost·x over 0 ≤ x ≤ upper, under the inequalities and Σ x[:groups] ≤ budget.

    The problem's objective is offset + unit·cost·x, and its areas are min_areas + spread @ x[:groups].
    """

    problem: SizingProblem
    spread: csr_array
    cost: Reals
    upper: Reals
    budget: float
    inequalities: Sequence[Inequality]
    start: Reals
    offset: float
    unit: float

    @property
    def groups(self) -> int:
        return int(self.spread.shape[1])

    def value(self, variables: Reals) -> float:
        return self.offset + self.unit * float(self.cost @ variables)

    def areas(self, variables: Reals) -> Reals:
        areas = self.problem.min_areas + self.spread @ np.maximum(variables[: self.groups], 0)
        return np.asarray(np.minimum(areas, self.problem.max_areas))

    def bound(self, sensitivities: Reals, value: float) -> float:
        """What multipliers X ⪰ 0 prove, with the `sensitivities` g_i = A_i•X and the `value` −C•X.

        Every feasible x has g·x ≥ value. So for each s ≥ 0, the least of cost·x + s·(value − g·x) over the
        box and the budget is a bound. It is concave in s, with a corner at each cost_i / g_i. An infinite
        bound means that nothing is feasible.
        """
        counted = slice(self.groups if math.isfinite(self.budget) else 0, None)
        rounding = 1e-9 * value
        if math.isfinite(self.budget):
            value -= _knapsack(sensitivities[: self.groups], self.upper[: self.groups], self.budget)
        useful = sensitivities[counted] > 0
        cost, sensitivity, upper = (
            array[counted][useful] for array in (self.cost, sensitivities, self.upper)
        )
        order = np.argsort(cost / sensitivity)
        slopes = value - np.cumsum((sensitivity * upper)[order])
        if value <= max(rounding, 0):
            return self.offset
        if not len(order) or slopes[-1] > rounding:
            return math.inf
        peak = min(int(np.count_nonzero(slopes > 0)), len(order) - 1)
        scale, full = cost[order[peak]] / sensitivity[order[peak]], order[:peak]
        least = scale * value + (cost - scale * sensitivity)[full] @ upper[full]
        return self.offset + self.unit * float(least)


def _knapsack(sensitivities: Reals, upper: Reals, budget: float) -> float:
    """The largest sensitivities·x with 0 ≤ x ≤ upper and Σ x ≤ budget."""
    order = np.argsort(-sensitivities)
    taken = np.diff(np.minimum(np.cumsum(np.minimum(upper[order], budget)), budget), prepend=0)
    return float(np.maximum(sensitivities[order], 0) @ taken)


def formulate(problem: SizingProblem) -> Formulation:
    """Some group must have room between its bounds, and the volume must have room above the least areas."""
    free = np.flatnonzero(problem.max_areas > problem.min_areas)
    _, members, groups = np.unique(problem.groups[free], return_index=True, return_inverse=True)
    lengths = np.bincount(groups, problem.lengths[free])
    spread = csr_array((1 / lengths[groups], (free, groups)), shape=(len(problem.lengths), len(lengths)))
    room = (problem.max_areas - problem.min_areas)[free[members]] * lengths
    least = float(problem.lengths @ problem.min_areas)
    budget = math.inf if problem.max_volume is None else problem.max_volume - least
    volume = budget / (len(room) + 1) if math.isfinite(budget) else _fair_volume(problem, spread, room)
    spread, upper = csr_array(spread * volume), room / volume
    start = np.minimum(1, upper / 2)
    builder = _Builder(problem, spread, start)
    inequalities = list(builder.inequalities())
    if problem.max_volume is None:
        cost, offset, unit = np.ones(len(start)), least, volume
    else:
        limits = np.array([case.max_compliance for case in problem.load_cases]) / builder.compliances
        cost, offset, unit = np.append(np.zeros(len(start)), builder.costs), 0.0, builder.unit
        upper, start = (
            np.append(upper, limits),
            np.append(start, np.minimum(1 + 1 / builder.costs, limits / 2)),
        )
    return Formulation(problem, spread, cost, upper, budget / volume, inequalities, start, offset, unit)


def _fair_volume(problem: SizingProblem, spread: csr_array, room: Reals) -> float:
    """About the volume for each group at which an even design, without its own mass, meets the limits."""
    stiffness = problem.settings[0].stiffness
    per_volume = stiffness.terms.matrix(spread @ np.ones(len(room))).diagonal()
    given = stiffness.at(problem.min_areas).diagonal()[per_volume > 0]
    ratios = given / per_volume[per_volume > 0]
    volume = float(np.median(ratios[ratios > 0])) if (ratios > 0).any() else 1.0
    for _ in range(_SCALINGS):
        volume = min(volume, float(room.max()))
        areas = problem.min_areas + spread @ np.minimum(volume, room)
        volume *= max(_shortfall(problem, number, areas) for number in range(len(problem.settings))) or 1.0
    return min(volume, float(room.max()) / 2)


def _shortfall(problem: SizingProblem, number: int, areas: Reals) -> float:
    """By which factor a setting's stiffness would have to grow."""
    setting = problem.settings[number]
    stiffness = setting.stiffness.at(areas)
    if (factors := Grounded.of(stiffness, stiffness)) is None:
        raise MechanismError(number)
    needs = [
        float(case.loads @ factors.solve(case.loads)) / case.max_compliance for case in setting.load_cases
    ]
    if (
        setting.mass is not None
        and setting.min_frequency
        and (mass := setting.mass.at(problem.min_areas)).count_nonzero()
    ):
        mode = np.random.default_rng(0).normal(size=mass.shape[0])
        for _ in range(_INVERSE_ITERATIONS):
            mode = factors.solve(mass @ (mode / np.abs(mode).max()))
        needs.append(setting.eigenvalue * float(mode @ (mass @ mode)) / float(mode @ (stiffness @ mode)))
    return max([0.0, *needs])


class _Builder:
    """Builds each setting's inequalities, scaled so that the start's stiffness has a unit diagonal."""

    def __init__(self, problem: SizingProblem, spread: csr_array, start: Reals) -> None:
        self.problem, self.spread = problem, spread
        self.areas = problem.min_areas + spread @ start
        self.variables = len(start) + (0 if problem.max_volume is None else len(problem.load_cases))
        self.stiffnesses = [self._regular_stiffness(number) for number in range(len(problem.settings))]
        self.compliances = np.array([value for s in problem.settings for value in s.compliances(self.areas)])
        # Under a budget, the start's objective is the number of groups, as its volume is otherwise.
        weighted = np.array([case.weight for case in problem.load_cases]) * self.compliances
        self.unit = float(weighted.sum()) / len(start)
        self.costs = weighted / (self.unit or 1.0)

    def inequalities(self) -> Iterator[Inequality]:
        numbers = itertools.count()
        for setting, whole in zip(self.problem.settings, self.stiffnesses, strict=True):
            scale = scipy.sparse.diags_array(whole.diagonal() ** -0.5).tocsr()
            stiffness, start = self._scaled(setting.stiffness, scale), csr_array(scale @ whole @ scale)
            if setting.mass is not None and setting.min_frequency:
                inertia = setting.eigenvalue * (scale @ setting.mass.at(self.areas) @ scale)
                yield self._frequency(setting, stiffness, self._scaled(setting.mass, scale), start + inertia)
            for case in setting.load_cases:
                yield self._compliance(case, next(numbers), scale @ case.loads, stiffness, start)

    def _regular_stiffness(self, number: int) -> csr_array:
        whole = self.problem.settings[number].stiffness.at(self.areas)
        if not (whole.diagonal() > 0).all() or Grounded.of(whole, whole, grounding=-_LOOSE) is None:
            raise MechanismError(number)
        return whole

    def _scaled(self, matrix: AffineMatrix, scale: csr_array) -> AffineMatrix:
        weights = csr_array(matrix.terms.weights @ self.spread)
        weights.resize(weights.shape[0], self.variables)
        terms = RankOneTerms(csr_array(matrix.terms.vectors @ scale), weights)
        return AffineMatrix(csr_array(scale @ matrix.at(self.problem.min_areas) @ scale), terms)

    @staticmethod
    def _frequency(
        setting: SupportCase, stiffness: AffineMatrix, mass: AffineMatrix, start: csr_array
    ) -> Inequality:
        """K − λ M ⪰ 0 (2.5)."""
        inertia = RankOneTerms(mass.terms.vectors, -setting.eigenvalue * mass.terms.weights)
        return Inequality(
            stiffness.fixed - setting.eigenvalue * mass.fixed, _stacked(stiffness.terms, inertia), start
        )

    def _compliance(
        self, case: LoadCase, number: int, loads: Reals, stiffness: AffineMatrix, start: csr_array
    ) -> Inequality:
        """[[K, f], [fᵀ, c]] ⪰ 0 (2.6), with c in units of the start's compliance."""
        compliance = self.compliances[number]
        border, order = csr_array(loads[:, None] / math.sqrt(compliance)), len(loads)

        def bordered(matrix: csr_array, corner: float) -> csr_array:
            return scipy.sparse.block_array([[matrix, border], [border.T, [[corner]]]], format="csr")

        vectors = stiffness.terms.vectors.copy()
        vectors.resize(vectors.shape[0], order + 1)
        terms, limit = RankOneTerms(vectors, stiffness.terms.weights), case.max_compliance / compliance
        if self.problem.max_volume is None:
            return Inequality(
                bordered(stiffness.fixed, limit), terms, bordered(start, max(2, limit)), border=1
            )
        own = RankOneTerms(
            _unit_row(order, order + 1), _unit_row(self.spread.shape[1] + number, self.variables)
        )
        centered = bordered(start, 1 + 1 / self.costs[number])
        return Inequality(bordered(stiffness.fixed, 0.0), _stacked(terms, own), centered, border=1)


def _unit_row(place: int, length: int) -> csr_array:
    return csr_array(([1.0], ([0], [place])), shape=(1, length))


def _stacked(first: RankOneTerms, second: RankOneTerms) -> RankOneTerms:
    return RankOneTerms(
        scipy.sparse.vstack([first.vectors, second.vectors], format="csr"),
        scipy.sparse.vstack([first.weights, second.weights], format="csr"),
    )
