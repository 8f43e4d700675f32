"""The cells that a tiling problem's rules apply to."""

import numpy as np

from modtop._shared.array_types import Indices
from modtop.type.v1.tiling_pb2 import TilingProblem

RULE_NAMES = ("a tile rule", "a color rule", "both kinds of rule")


def ruled_cells(problem: TilingProblem, shape: tuple[int, ...]) -> Indices:
    """[rows, columns]: 0 for a free cell, or else one more than the index in `RULE_NAMES`."""
    boxes = [(1, rule.cell, rule.through) for rule in problem.tile_rules]
    boxes += [(1, cell, cell) for rule in problem.tile_rules for cell in (rule.equal_to, rule.different_from)]
    for rule in problem.color_rules:
        boxes.append((2, rule.cell, rule.through))
        boxes += [(2, other.cell, other.cell) for other in (rule.equal_to, rule.different_from)]
    ruled = np.zeros(shape, dtype=np.int64)
    for bit, first, last in boxes:
        if first:
            rows, columns = (
                slice(min(ends), max(ends) + 1) for ends in zip(first, last or first, strict=True)
            )
            ruled[rows, columns] |= bit
    return ruled
