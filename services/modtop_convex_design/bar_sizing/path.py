"""The interior-point route, with bars on demand.

Only a working set of groups enters the Newton equations. The idle ones keep a common small volume that
falls with the barrier parameter μ, as it would on the central path. So no node is ever left loose, and
every iterate is one of the whole problem. After each step the multipliers price all groups: an idle one
joins when its price nears its cost, and a working one leaves when it is both small and cheap.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from modtop_convex_design.bar_sizing.formulation import Formulation
from modtop_convex_design.bar_sizing.reduction import Inequality, untouched
from modtop_sdp import Cone, Iterate, LinearCone, Program, Reals
from modtop_sdp.banded import BandedBlock, Chain
from modtop_sdp.low_rank import LowRankBlock
from modtop_sdp.newton import advance

Block = BandedBlock | LowRankBlock
Reserve = Callable[[float], None]
"""Is told the bytes that the next step needs, and raises if there are not as many."""

# Up to this many groups, all of them work from the start.
_FEW_GROUPS = 400
# An idle group's volume times its cost, over μ.
_IDLE_SIZE = 0.25
# Shares of its cost at which a group's price makes it join, or lets it leave.
_JOIN, _LEAVE = 0.4, 0.15
# The share of all groups that may join in one step.
_INTAKE = 0.1
_SMALL = 4.0
# A step on a chain costs about this many times as much, for equal `work`, as one on a full matrix.
_CHAIN_OVERHEAD = 3.0
_LEAST_BANDED = 120


@dataclass(frozen=True)
class Step:
    """All variables of the formulation, a proven bound, and how much of the start's infeasibility is left."""

    variables: Reals
    bound: float
    infeasibility: float
    working: int


def follow(formulation: Formulation, reserve: Reserve = lambda _: None) -> Iterator[Step]:
    """The iterates, for as long as rounding allows another."""
    path = _Path(formulation, reserve)
    while True:
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                step = path.step()
        except (np.linalg.LinAlgError, ArithmeticError):
            return
        yield step


def _block(inequality: Inequality, reserve: Reserve) -> tuple[Block, Reals]:
    """The cheaper of two cones, and its first slack. Only the full one condenses: that fills a band."""
    touched = inequality.order - len(untouched(inequality.terms))
    if inequality.order >= _LEAST_BANDED:
        chain = Chain(inequality.pattern(), inequality.border)
        if _CHAIN_OVERHEAD * chain.work < touched**3 or not touched:
            reserve(_bytes_of(chain.size))
            return BandedBlock.on(chain, inequality.constant, inequality.terms), chain.held(inequality.start)
    reserve(_bytes_of(touched * inequality.order) / 2 + 32.0 * touched * inequality.terms.vectors.shape[0])
    small = inequality.condensed()
    return LowRankBlock(small.constant.toarray(), small.terms), small.start.toarray()


def _bytes_of(entries: int) -> float:
    """A step holds about 40 arrays of a block's size."""
    return 8.0 * 40 * entries


class _Path:
    """The box 0 ≤ x ≤ upper and the budget are the rows of one linear cone, kept for all variables."""

    def __init__(self, formulation: Formulation, reserve: Reserve) -> None:
        self.formulation, self.reserve = formulation, reserve
        self.blocks: list[Block] = []
        self.slacks: list[Reals] = []
        for inequality in formulation.inequalities:
            block, slack = _block(inequality, lambda needed: reserve(self._held_bytes() + needed))
            self.blocks.append(block)
            self.slacks.append(slack)
        self.multipliers = [b.inverse(s) for b, s in zip(self.blocks, self.slacks, strict=True)]
        self.variables = formulation.start.copy()
        self.rows, self.owners = _linear_rows(formulation)
        self.row_multipliers = 1 / self._row_slacks()
        self.is_group = np.arange(len(self.variables)) < formulation.groups
        self.on_demand = formulation.groups > _FEW_GROUPS
        self.working = ~self.is_group | (not self.on_demand)
        self.barrier, self.infeasibility = 1.0, 1.0
        self.prices = self._prices()

    def step(self) -> Step:
        if self.on_demand:
            self._choose_working_set()
        chosen, rows = (
            np.flatnonzero(self.working),
            np.flatnonzero(np.append(self.working, True)[self.owners]),
        )
        self.reserve(self._held_bytes() + 8.0 * 3 * len(chosen) ** 2)
        idle = np.where(
            self.working, 0, np.minimum(self.variables, _IDLE_SIZE * self.barrier / self._costs())
        )
        cones: list[Cone] = [
            block.restricted(chosen, block.constant + block.combine(idle)) for block in self.blocks
        ]
        cones.append(
            LinearCone(
                (self.rows.constant + self.rows.combine(idle))[rows], self.rows.matrix[rows][:, chosen]
            )
        )
        program = Program(self.formulation.cost[chosen], cones)
        slacks, multipliers = (
            [*self.slacks, self._row_slacks()[rows]],
            [*self.multipliers, self.row_multipliers[rows]],
        )
        point, length = advance(
            program, program.measure(Iterate(self.variables[chosen], slacks, multipliers))
        )
        self.variables = self.variables + length * (idle - self.variables)
        self.variables[chosen] = point.variables
        self.slacks, self.multipliers = list(point.slacks[:-1]), list(point.multipliers[:-1])
        self.row_multipliers[rows] = point.multipliers[-1]
        self.barrier = program.inner(point.slacks, point.multipliers) / program.order
        self.infeasibility *= 1 - length
        self.prices = self._prices()
        value = -sum(b.inner(b.constant, x) for b, x in zip(self.blocks, self.multipliers, strict=True))
        return Step(
            self.variables, self.formulation.bound(self.prices, value), self.infeasibility, len(chosen)
        )

    def _choose_working_set(self) -> None:
        costs = self._costs()
        worth = self.prices / np.maximum(costs, _IDLE_SIZE * self.barrier / self.variables * ~self.working)
        leaving = self.is_group & (worth < _LEAVE) & (self.variables * costs < _SMALL * self.barrier)
        wanted = np.flatnonzero(~self.working & (worth > _JOIN))
        intake = max(_FEW_GROUPS // 2, round(_INTAKE * self.formulation.groups))
        joining = np.zeros_like(self.working)
        joining[wanted[np.argsort(-worth[wanted], kind="stable")[:intake]]] = True
        self.working = (self.working & ~leaving) | joining
        fresh: NDArray[np.bool_] = np.append(joining, False)[self.owners]
        self.row_multipliers[fresh] = self.barrier / self._row_slacks()[fresh]

    def _costs(self) -> float:
        """What a unit of volume costs: one, or the budget's multiplier."""
        return float(self.row_multipliers[-1]) if math.isfinite(self.formulation.budget) else 1.0

    def _prices(self) -> Reals:
        return np.sum([b.adjoint(x) for b, x in zip(self.blocks, self.multipliers, strict=True)], axis=0)

    def _row_slacks(self) -> Reals:
        return self.rows.constant + self.rows.combine(self.variables)

    def _held_bytes(self) -> float:
        return sum(_bytes_of(slack.size) for slack in self.slacks)


def _linear_rows(formulation: Formulation) -> tuple[LinearCone, NDArray[np.int64]]:
    """The cone, and the variable that each row bounds: -1 for the budget, which comes last."""
    count = len(formulation.cost)
    capped = np.flatnonzero(np.isfinite(formulation.upper))
    identity = scipy.sparse.eye_array(count, format="csr")
    parts = [
        (np.zeros(count), identity, np.arange(count)),
        (formulation.upper[capped], -identity[capped], capped),
    ]
    if math.isfinite(formulation.budget):
        total = scipy.sparse.csr_array(-1.0 * (np.arange(count) < formulation.groups)[None])
        parts.append((np.array([formulation.budget]), total, np.array([-1])))
    constants, matrices, owners = zip(*parts, strict=True)
    return LinearCone(np.concatenate(constants), scipy.sparse.vstack(matrices)), np.concatenate(owners)
