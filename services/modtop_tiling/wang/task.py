"""A tiling problem as it was stated, and its answer. A tiling is (rows, columns), with EMPTY for no tile."""

import math
import time
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_tiling.wang.tile_sets import TileSet

EMPTY = -1

Cell = tuple[int, int]


class Goal(Enum):
    VALID = "valid"
    MAX_RECTANGLE = "max_rectangle"
    MAX_COVER = "max_cover"
    MAX_MATCHES = "max_matches"
    SMALLEST_PERIOD = "smallest_period"


@dataclass(frozen=True)
class Restriction:
    """Each cell of the box from `first` to `last` holds one of `values` if `required`, or else none.

    The values are colors on `side`, or tiles if that is None.
    """

    first: Cell
    last: Cell
    side: int | None
    values: tuple[int, ...]
    required: bool

    @property
    def box(self) -> tuple[slice, slice]:
        return slice(self.first[0], self.last[0] + 1), slice(self.first[1], self.last[1] + 1)


@dataclass(frozen=True)
class Relation:
    """Two cells have equal or different colors on `sides`, or tiles where the side is None.

    An empty cell equals an empty one only, and differs from every cell.
    """

    cells: tuple[Cell, Cell]
    sides: tuple[int | None, int | None]
    equal: bool


@dataclass(frozen=True)
class Count:
    """From `least` to `most` cells hold one of `tiles`."""

    tiles: tuple[int, ...]
    least: int
    most: int


@dataclass(frozen=True)
class Task:
    """`inside` marks the cells to tile. `wraps` says for each axis whether its two borders meet."""

    tiles: TileSet
    inside: Flags
    goal: Goal = Goal.VALID
    wraps: tuple[bool, bool] = (False, False)
    restrictions: tuple[Restriction, ...] = ()
    relations: tuple[Relation, ...] = ()
    counts: tuple[Count, ...] = ()
    weights: Reals | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.inside.shape[0], self.inside.shape[1]

    @property
    def cells(self) -> int:
        return int(np.count_nonzero(self.inside))

    @property
    def odds(self) -> Reals:
        """The tiles' weights, the largest being 1."""
        return np.ones(len(self.tiles)) if self.weights is None else self.weights / self.weights.max()

    @property
    def usable(self) -> Flags:
        """The tiles that may be placed without being required."""
        return np.ones(len(self.tiles), dtype=np.bool_) if self.weights is None else self.weights > 0

    @property
    def is_weighted(self) -> bool:
        return len(np.unique(self.odds[self.usable])) > 1

    @property
    def has_conditions(self) -> bool:
        return bool(self.restrictions or self.relations or self.counts)

    def values(self, side: int | None) -> Indices:
        """What a rule about `side` sees of each tile."""
        return np.arange(len(self.tiles)) if side is None else self.tiles.stated_colors[:, side]

    def bare(self, rows: int, columns: int) -> "Task":
        """A rectangle to tile without conditions, from the tiles that this task could place anywhere."""
        usable = self.usable
        for rule in self.restrictions:
            if rule.required and rule.side is None:
                usable[list(rule.values)] = True
        return Task(self.tiles, np.ones((rows, columns), dtype=np.bool_), weights=usable.astype(np.float64))

    def cropped(self, rows: int, columns: int) -> "Task | None":
        """The task of tiling a rectangle at the top left, or None if a rule needs a tile outside it."""

        def within(cell: Cell) -> bool:
            return cell[0] < rows and cell[1] < columns

        if any(rule.required and not within(rule.last) for rule in self.restrictions):
            return None
        if any(rule.equal and within(rule.cells[0]) != within(rule.cells[1]) for rule in self.relations):
            return None
        relations = tuple(rule for rule in self.relations if all(map(within, rule.cells)))
        return replace(self, inside=self.inside[:rows, :columns], goal=Goal.VALID, relations=relations)


@dataclass(frozen=True)
class Answer:
    """The best tiling found, if any, and a proven bound on the objective: None if there is no tiling."""

    tiling: Indices | None
    bound: int | None
    route: str

    @property
    def infeasible(self) -> bool:
        return self.bound is None

    @property
    def undecided(self) -> bool:
        return self.tiling is None and self.bound is not None


@dataclass
class Resources:
    """What a solve may spend: time until `deadline` on the monotonic clock, and `memory` in bytes."""

    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    deadline: float = math.inf
    memory: float = math.inf
    lacked_memory: bool = False

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    @property
    def expired(self) -> bool:
        return self.seconds_left == 0

    def fits(self, size: float) -> bool:
        """Whether a step of this many bytes may run. A refusal is remembered."""
        self.lacked_memory |= size > self.memory
        return size <= self.memory

    def seed(self) -> int:
        return int(self.rng.integers(2**31 - 1))
