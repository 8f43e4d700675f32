"""Moving the outline by single elements, so that no piece breaks off and no loose one appears."""

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.making.assembly import Assembly

_NEIGHBORS = np.array([(0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1)])
"""The steps in row and column to the eight elements around one. The even ones share an edge with it."""


def _is_one_arc(patterns: Flags) -> Flags:
    return np.asarray((patterns & ~np.roll(patterns, 1, axis=1)).sum(axis=1) <= 1)


_SOLID = (np.arange(256)[:, None] >> np.arange(8)) & 1 > 0
_EDGES, _CORNERS = _SOLID[:, ::2], _SOLID[:, 1::2]
_BETWEEN_EDGES = np.roll(_SOLID, 1, axis=1) & np.roll(_SOLID, -1, axis=1) & (np.arange(8) % 2 > 0)
_HINGED = (_CORNERS & ~_EDGES & ~np.roll(_EDGES, -1, axis=1)).any(axis=1)

# For each pattern of solid neighbors. An element may go if they stay joined and it lies on the outline.
_REMOVABLE = _is_one_arc(_SOLID) & ~_EDGES.all(axis=1)
_REMOVABLE_TO_HINGES = _is_one_arc(_SOLID | _BETWEEN_EDGES) & ~_EDGES.all(axis=1)
_ADDABLE = np.asarray(_EDGES.any(axis=1) & ~_HINGED)


def shrunk(
    assembly: Assembly, solid: Flags, kept: Flags, benefits: Reals, volume: int, hinged: bool
) -> Flags:
    """The design with at most `volume` solid elements, if its outline can recede that far.

    The elements with the least benefit for each instance go first. If `hinged`, members may thin down to
    elements that meet by their corners.
    """
    solid, candidates = solid.copy(), np.flatnonzero(solid & ~kept)
    order = candidates[np.argsort(benefits[candidates], kind="stable")]
    removable = _REMOVABLE_TO_HINGES if hinged else _REMOVABLE
    excess, considered = assembly.volume(solid) - volume, 0
    # Removing one element may free another of less benefit, so the list is taken in growing parts.
    while excess > 0 and len(order):
        removed = _flip(assembly, solid, order[:considered], removable, excess, to=False)
        if not removed and considered >= len(order):
            break
        excess, considered = excess - removed, considered if removed else considered * 5 // 4 + 8
    return solid


def grown(assembly: Assembly, solid: Flags, allowed: Flags, benefits: Reals, amount: int) -> Flags:
    """The design with about `amount` more solid elements, where they or their neighbors benefit most."""
    best = np.zeros(assembly.outside + 1)
    weights = np.append(np.where(solid, benefits, 0), 0)
    for index, picture in enumerate(assembly.pictures):
        values, filled = weights[picture], assembly.picture(index, solid)
        total = values[:-2, 1:-1] + values[2:, 1:-1] + values[1:-1, :-2] + values[1:-1, 2:]
        best += np.bincount(picture[1:-1, 1:-1].ravel(), (total * ~filled[1:-1, 1:-1]).ravel(), len(best))
    scores = best[:-1] / assembly.instances
    solid, candidates = solid.copy(), np.flatnonzero(allowed & (scores > 0))
    _flip(
        assembly, solid, candidates[np.argsort(-scores[candidates], kind="stable")], _ADDABLE, amount, to=True
    )
    return solid


def _flip(assembly: Assembly, solid: Flags, order: Indices, permitted: Flags, amount: int, to: bool) -> int:
    flags, where = np.append(solid, False), (assembly.cells, assembly.type_starts, assembly.targets)
    flipped = flip_elements(flags, assembly.numbers, *where, assembly.model.n, order, permitted, amount, to)
    solid[:] = flags[:-1]
    return flipped


@kernel
def flip_elements(
    solid: Flags,
    numbers: Indices,
    cells: Indices,
    type_starts: Indices,
    targets: Indices,
    n: int,
    order: Indices,
    permitted: Flags,
    amount: int,
    to: bool,
) -> int:
    """Set elements `to` solid or void, in order, until their instances number `amount`. Gives that number.

    An element is passed over unless the pattern of its neighbors is `permitted` in every instance. Where it
    meets itself across a joint, the pattern must be so before and after the other instance has changed.
    """
    flipped = 0
    for element in order:
        if flipped >= amount:
            break
        if solid[element] == to:
            continue
        module, own = divmod(element, n * n)
        for c in range(type_starts[module], type_starts[module + 1]):
            row, column = divmod(targets[cells[c, 2], own], n)
            before = after = 0
            for k in range(8):
                other = numbers[
                    cells[c, 0] + (row + _NEIGHBORS[k, 0]) * cells[c, 1] + column + _NEIGHBORS[k, 1]
                ]
                before |= int(solid[other]) << k
                after |= int(to if other == element else solid[other]) << k
            if not (permitted[before] and permitted[after]):
                break
        else:
            solid[element] = to
            flipped += type_starts[module + 1] - type_starts[module]
    return flipped
