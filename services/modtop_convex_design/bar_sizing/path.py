"""The interior-point route, with bars on demand.

Only a working set of groups enters the Newton equations. The idle ones keep a common small volume that
falls with the barrier parameter μ, as it would on the central path. So no node is ever left loose, and
every iterate is one of the whole problem. After each step the multipliers give each group's sensitivity: an
idle one joins when that nears its cost, and a working one leaves when both it and its sensitivity are small.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_convex_design.bar_sizing.formulation import Formulation
from modtop_convex_design.bar_sizing.reduction import Inequality, untouched
from modtop_sdp import Iterate, LinearCone, Program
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
# Shares of its cost at which a group's sensitivity makes it join, or lets it leave.
_JOIN, _LEAVE = 0.35, 0.12
# The share of all groups that may join in one step.
_INTAKE = 0.1
# A group is small if its volume times its cost is below this many μ.
_SMALL = 4.0
# A step on a chain costs about this many times as much, for equal `work`, as one on a full matrix.
_CHAIN_OVERHEAD = 3.0
_LEAST_BANDED = 120
# An infeasible start must be larger than the solution. Steps this short, this often, show that it was not.
_JAMMED, _MOST_JAMS = 0.05, 3
_RESTART_GROWTH, _LARGEST_START = 100.0, 1e6


@dataclass(frozen=True)
class Step:
    """All variables of the formulation, a proven bound, and how much of the start's infeasibility is left."""

    variables: Reals
    bound: float
    infeasibility: float
    working: int
    barrier: float = 0.0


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
        self.starts: list[Reals] = []
        for inequality in formulation.inequalities:
            block, start = _block(inequality, lambda needed: reserve(self._held_bytes() + needed))
            self.blocks.append(block)
            self.starts.append(start)
        self.rows, self.owners = _linear_rows(formulation)
        self.is_group = np.arange(len(formulation.cost)) < formulation.groups
        self.on_demand = formulation.groups > _FEW_GROUPS
        self._begin(1.0)

    def _begin(self, size: float) -> None:
        """A point with X S = size·I."""
        formulation, self.size, self.jams = self.formulation, size, 0
        self.variables = formulation.start.copy()
        self.slacks = [math.sqrt(size) * start for start in self.starts]
        self.multipliers = [size * b.inverse(s) for b, s in zip(self.blocks, self.slacks, strict=True)]
        self.row_multipliers = size / self._row_slacks()
        self.working = ~self.is_group | (not self.on_demand)
        self.barrier, self.infeasibility = size, 1.0
        self.sensitivities = self._sensitivities()

    def step(self) -> Step:
        if self.jams >= _MOST_JAMS and self.size < _LARGEST_START:
            self._begin(_RESTART_GROWTH * self.size)
        if self.on_demand:
            self._choose_working_set()
        chosen = np.flatnonzero(self.working)
        rows = np.flatnonzero(np.append(self.working, True)[self.owners])
        idle = np.where(
            self.working, 0, np.minimum(self.variables, _IDLE_SIZE * self.barrier / self._costs())
        )
        program = self._restricted(chosen, rows, idle)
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
        self.jams = self.jams + 1 if length < _JAMMED and self.infeasibility > 1e-3 else 0
        self.sensitivities = self._sensitivities()
        return Step(self.variables, self._bound(), self.infeasibility, len(chosen), self.barrier)

    def _bound(self) -> float:
        """The best of what all multipliers prove together and what each does alone. One limit that is out
        of reach shows sooner without the others."""
        values = [-b.inner(b.constant, x) for b, x in zip(self.blocks, self.multipliers, strict=True)]
        proofs = [
            (self.sensitivities.sum(axis=0), sum(values)),
            *zip(self.sensitivities, values, strict=True),
        ]
        return max(self.formulation.bound(sensitivities, value) for sensitivities, value in proofs)

    def _restricted(self, chosen: Indices, rows: Indices, idle: Reals) -> Program:
        """The program in the working variables, with the `idle` ones' next values in its constants."""
        blocks = [block.restricted(chosen, block.constant + block.combine(idle)) for block in self.blocks]
        terms = max(block.terms.weights.shape[0] for block in blocks)
        self.reserve(self._held_bytes() + 8.0 * len(chosen) * (2 * len(chosen) + terms))
        bounds = LinearCone(
            (self.rows.constant + self.rows.combine(idle))[rows], self.rows.matrix[rows][:, chosen]
        )
        return Program(self.formulation.cost[chosen], [*blocks, bounds])

    def _choose_working_set(self) -> None:
        costs = self._costs()
        worth = self.sensitivities.sum(axis=0) / np.maximum(
            costs, _IDLE_SIZE * self.barrier / self.variables * ~self.working
        )
        leaving = self.is_group & (worth < _LEAVE) & (self.variables * costs < _SMALL * self.barrier)
        wanted = np.flatnonzero(~self.working & (worth > _JOIN))
        intake = max(_FEW_GROUPS // 2, round(_INTAKE * self.formulation.groups))
        joining = np.zeros_like(self.working)
        joining[wanted[np.argsort(-worth[wanted], kind="stable")[:intake]]] = True
        self.working = (self.working & ~leaving) | joining
        fresh: Flags = np.append(joining, False)[self.owners]
        self.row_multipliers[fresh] = self.barrier / self._row_slacks()[fresh]

    def _costs(self) -> float:
        """What a unit of volume costs: one, or the budget's multiplier."""
        return float(self.row_multipliers[-1]) if math.isfinite(self.formulation.budget) else 1.0

    def _sensitivities(self) -> Reals:
        """[blocks, variables]: A_i•X."""
        return np.array([b.adjoint(x) for b, x in zip(self.blocks, self.multipliers, strict=True)])

    def _row_slacks(self) -> Reals:
        return self.rows.constant + self.rows.combine(self.variables)

    def _held_bytes(self) -> float:
        return sum(_bytes_of(slack.size) for slack in self.starts)


def _linear_rows(formulation: Formulation) -> tuple[LinearCone, Indices]:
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
