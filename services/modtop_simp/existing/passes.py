"""A pass through the cells of a structure, in which each meets all the others condensed onto its border.

The cells are halved again and again. Each block keeps its own condensed front. On the way down, a half's
surroundings are those of the block and the other half; on the way up, a block that changed is condensed
again. So every cell is judged in the structure as it is by then, at the cost of a few factorizations.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Flags, Indices
from modtop_simp.existing.cell_fronts import CellFronts
from modtop_simp.existing.fronts import NOTHING, Front, joined

Choice = Callable[[int, Front], bool]
"""Given a cell and its surroundings, it may change the cell's pose in the plan, and tells whether it did."""


@dataclass
class _Block:
    cells: Indices
    low: Indices  # its lower left node
    high: Indices
    halves: list["_Block"]
    front: Front | None = None


class Dissection:
    """`corners` [all cells, 2] has each cell's lower left node, and `cells` those of this structure."""

    def __init__(self, fronts: CellFronts, cells: Indices, corners: Indices, n: int, plan: Indices) -> None:
        self._fronts, self._corners, self._n, self._plan = fronts, corners, n, plan
        self._root = self._split(cells)

    def whole(self) -> Front:
        return self._inside(self._root)

    def forget(self, changed: Flags) -> None:
        """The poses of these cells were changed outside a pass."""
        blocks = [self._root]
        while blocks:
            if changed[(block := blocks.pop()).cells].any():
                block.front = None
                blocks += block.halves

    def visit(self, wanted: Callable[[Indices], bool], choose: Choice, random: np.random.Generator) -> bool:
        """Offer a choice to the cells of all blocks that are `wanted`. Whether any changed."""

        def descend(block: _Block, surroundings: Front) -> bool:
            changed = not block.halves and choose(int(block.cells[0]), surroundings)
            for k in random.permutation(len(block.halves)):
                if wanted((half := block.halves[k]).cells):
                    parts = surroundings, self._inside(block.halves[1 - k])
                    nodes = self._nodes(parts)
                    within = ((nodes >= half.low) & (nodes <= half.high)).all(axis=1)
                    changed |= descend(half, joined(parts, within))
            if changed:
                block.front = None
            return changed

        return wanted(self._root.cells) and descend(self._root, NOTHING)

    def _split(self, cells: Indices) -> _Block:
        corners = self._corners[cells]
        low, high = corners.min(axis=0), corners.max(axis=0) + self._n
        if len(cells) == 1:
            return _Block(cells, low, high, [])
        axis = np.argmax(high - low)
        first = 2 * corners[:, axis] + self._n < low[axis] + high[axis]
        return _Block(cells, low, high, [self._split(cells[first]), self._split(cells[~first])])

    def _inside(self, block: _Block) -> Front:
        """The block condensed onto those of its sides that lie within the structure."""
        if block.front is None and not block.halves:
            block.front = self._fronts.front(int(block.cells[0]), self._plan[block.cells[0]])
        elif block.front is None:
            parts = [self._inside(half) for half in block.halves]
            nodes = self._nodes(parts)
            on_low = (nodes == block.low) & (block.low > self._root.low)
            on_high = (nodes == block.high) & (block.high < self._root.high)
            block.front = joined(parts, (on_low | on_high).any(axis=1))
        return block.front

    def _nodes(self, parts: Sequence[Front]) -> Indices:
        """[freedoms, 2]: the node of each freedom of each part."""
        j, i = np.divmod(np.concatenate([part.freedoms for part in parts]) // 2, self._fronts.width)
        return np.column_stack([i, j])
