"""Moving the outline by single elements, so that no piece breaks off and no loose one appears.

In space no pinch appears either.
"""

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_runtime.pinches import IS_PINCHED
from modtop_simp.cells.cell import numbers, points
from modtop_simp.making.assembly import Assembly

_AROUND_SQUARE = np.array([(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)])
"""The steps to the eight elements around one. The even ones share an edge with it."""
_AROUND_CUBE = points(3, 3) - 1
"""The same in space, with the cube itself in the middle. Each is a bit of a pattern."""
_MIDDLE = 13
_FACES = int((abs(_AROUND_CUBE).sum(axis=1) == 1) @ 2 ** np.arange(27))
_NOT_FIRST, _NOT_LAST = (2 ** np.arange(27) @ (end != _AROUND_CUBE) for end in (-1, 1))
_AROUND_NODES = numbers(3, points(2, 3)[:, None] + points(2, 3))
"""[8, 8]: the bits of the cubes around each of the middle one's nodes."""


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
    assembly: Assembly,
    solid: Flags,
    kept: Flags,
    benefits: Reals,
    volume: int,
    hinged: bool,
    may_pierce: bool = True,
) -> Flags:
    """The design with at most `volume` solid elements, if its outline can recede that far.

    The elements with the least benefit for each instance go first. If `hinged`, members may thin down to
    elements that meet by their corners. `may_pierce` allows new holes through the walls of a solid in space.
    """
    solid, candidates = solid.copy(), np.flatnonzero(solid & ~kept)
    order = candidates[np.argsort(benefits[candidates], kind="stable")]
    removable = _REMOVABLE_TO_HINGES if hinged else _REMOVABLE
    excess, considered = assembly.volume(solid) - volume, 0
    # Removing one element may free another of less benefit, so the list is taken in growing parts.
    while excess > 0 and len(order):
        removed = _flip(
            assembly, solid, order[:considered], removable, excess, to=False, may_pierce=may_pierce
        )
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
        total = sum(np.roll(values, step, axis) for axis in range(values.ndim) for step in (1, -1))
        best += np.bincount(picture.ravel(), (total * ~filled).ravel(), len(best))
    scores = best[:-1] / assembly.instances
    solid, candidates = solid.copy(), np.flatnonzero(allowed & (scores > 0))
    _flip(
        assembly, solid, candidates[np.argsort(-scores[candidates], kind="stable")], _ADDABLE, amount, to=True
    )
    return solid


def _flip(
    assembly: Assembly,
    solid: Flags,
    order: Indices,
    permitted: Flags,
    amount: int,
    to: bool,
    may_pierce: bool = True,
) -> int:
    flags, model = np.append(solid, False), assembly.model
    around = _AROUND_SQUARE if model.axes == 2 else _AROUND_CUBE
    where = assembly.numbers, assembly.cells, assembly.type_starts, np.ascontiguousarray(around), model.n
    flipped = flip_elements(flags, *where, order, permitted, amount, to, may_pierce)
    solid[:] = flags[:-1]
    return flipped


@kernel
def flip_elements(
    solid: Flags,
    numbers: Indices,
    cells: Indices,
    type_starts: Indices,
    around: Indices,
    n: int,
    order: Indices,
    permitted: Flags,
    amount: int,
    to: bool,
    may_pierce: bool,
) -> int:
    """Set elements `to` solid or void, in order, until their instances number `amount`. Gives that number.

    An element is passed over unless the pattern of its neighbors is `permitted` in every instance. In space,
    `_may_flip_cube` stands for that table. Where the element meets itself across a joint, the pattern must
    be so before and after the other instance has changed.
    """
    flipped, axes = 0, around.shape[1]
    for element in order:
        if flipped >= amount:
            break
        if solid[element] == to:
            continue
        module, own = divmod(element, n**axes)
        for c in range(type_starts[module], type_starts[module + 1]):
            place = (
                cells[c, 0] + own % n * cells[c, 1] + own // n % n * cells[c, 2] + own // n**2 * cells[c, 3]
            )
            before = after = 0
            for k in range(len(around)):
                step = 0
                for axis in range(axes):
                    step += around[k, axis] * cells[c, 1 + axis]
                other = numbers[place + step]
                before |= int(solid[other]) << k
                after |= int(to if other == element else solid[other]) << k
            if axes == 2 and not (permitted[before] and permitted[after]):
                break
            if axes == 3 and not _may_flip_cube(before, after, may_pierce):
                break
        else:
            solid[element] = to
            flipped += type_starts[module + 1] - type_starts[module]
    return flipped


@kernel
def _may_flip_cube(before: int, after: int, may_pierce: bool) -> bool:
    """Whether the middle cube lies on the surface, and its change splits no solid and leaves no pinch."""
    is_added = after >> _MIDDLE & 1
    if not (before if is_added else ~before) & _FACES:
        return False
    for bits in _AROUND_NODES:
        pattern = 0
        for k in range(8):
            pattern |= (after >> bits[k] & 1) << k
        if IS_PINCHED[pattern]:
            return False
    if is_added:
        return True
    return (
        _are_faces_joined(before) and _are_faces_joined(after) and (may_pierce or _are_faces_joined(~before))
    )


@kernel
def _are_faces_joined(pattern: int) -> bool:
    """Whether the cubes on the middle one's faces are joined through the others of the pattern."""
    others, faces = pattern & ~(1 << _MIDDLE), pattern & _FACES
    reached, former = faces & -faces, 0
    while reached != former:
        former = reached
        for axis in range(3):
            reached |= (
                (former & _NOT_LAST[axis]) << 3**axis | (former & _NOT_FIRST[axis]) >> 3**axis
            ) & others
    return reached & faces == faces
