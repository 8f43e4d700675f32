"""Changing a black-and-white design until it meets the rules of fabrication.

A fault is found in one instance and mended in the module, which may cause faults in the other instances. So
the repair goes in passes. It adds material wherever it may, and an element that it has to cut away stays void
for good, which brings the passes to an end. It knows no objective and no limit on the volume.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_runtime.rigid_motions import around_nodes
from modtop_simp.making import outline, pinches, thickness
from modtop_simp.making.assembly import Assembly
from modtop_simp.making.bridges import cheapest_bridge
from modtop_simp.making.fabrication import FabricationRules

_FEW_PASSES, _MOST_PASSES = 5, 40
_TRIMS = 2
_TRACE = 0.1
"""An element costs 1 / (density + this) for each instance, so new material follows the gray design."""
_COST_STEPS = 16
_BARRED = 2**40
_BATCH_ELEMENTS = 4_000_000


def repaired(
    rules: FabricationRules,
    assembly: Assembly,
    solid: Flags,
    *,
    kept: Flags,
    allowed: Flags,
    backbone: Flags,
    densities: Reals,
) -> Flags:
    """The design after the repair. Where regions leave no room faults remain, so check it afterwards.

    All fields are flat over the modules' elements. The `kept` ones stay solid, and only `allowed` ones become
    so. The `backbone` holds the load paths: it is thickened and bridged, where other slivers are trimmed off.
    Any other stray piece goes if its area is less than that of the bridge it would need.
    """
    # Barring a stray piece saves its bridge, but may start a chain of cuts that eats into the design.
    for bars_strays, passes in ((True, _FEW_PASSES + rules.width), (False, _MOST_PASSES)):
        repair = _Repair(rules, assembly, solid | backbone | kept, kept, allowed, backbone, densities)
        for _ in range(_TRIMS if rules.width else 0):
            repair.trim()
        for _ in range(passes):
            before = repair.solid.copy()
            repair.join(bars_strays)
            if rules.width:
                repair.widen()
            if assembly.model.axes == 3:
                repair.undo_pinches(assembly)
            if np.array_equal(repair.solid, before):
                return repair.solid[:-1]
    return repair.solid[:-1]


def backbone_of(assembly: Assembly, solid: Flags, kept: Flags, depths: Reals) -> Flags:
    """The solid, thinned to lines along its greatest `depths` that join all it joins, supports included."""
    feet = np.zeros(assembly.outside + 1, bool)
    for structure, numbers in zip(assembly.model.structures, assembly.pictures, strict=True):
        grounded = np.vstack([structure.fixed, structure.springs.freedoms])
        feet[around_nodes(numbers[(slice(1, -1),) * numbers.ndim] + 1, grounded, 1) - 1] = True
    return outline.shrunk(assembly, solid, kept | feet[:-1], depths, 0, hinged=False, may_pierce=False)


def cramped(assembly: Assembly, allowed: Flags, width: int) -> Flags:
    """The elements around which the `allowed` ones leave no room for that width, in some instance."""
    found, width = np.zeros(assembly.outside + 1, bool), max(width, 1)
    for index, numbers in enumerate(assembly.pictures):
        room = np.pad(assembly.picture(index, allowed), width)
        found[np.pad(numbers, width)[thickness.slivers(room, width)]] = True
    return found[:-1]


class _Repair:
    """Every field has one more entry at its end, for the outside."""

    def __init__(
        self,
        rules: FabricationRules,
        assembly: Assembly,
        solid: Flags,
        kept: Flags,
        allowed: Flags,
        backbone: Flags,
        densities: Reals,
    ) -> None:
        self.solid, self._kept = np.append(solid, False), np.append(kept, False)
        self._allowed, self._drawn_void = np.append(allowed | kept, False), np.append(~allowed, False)
        self._backbone = np.append(backbone | kept, False)
        self._removed = np.zeros_like(self.solid)
        self._rules, self._width = rules, max(rules.width, 1)
        self._instances = np.append(assembly.instances, 0)
        self._cost_to_add = self._instances / (np.append(densities, 0) + _TRACE)
        self._modules = np.arange(assembly.outside).reshape(assembly.model.shape)
        margin = thickness.margin(self._width)
        self._pictures = [np.pad(p, margin, constant_values=assembly.outside) for p in assembly.pictures]
        self._cell_corners = [
            pair for p in self._pictures for pair in _cell_corners(p, assembly.outside, self._width)
        ]
        self._are_whole = [
            rules.one_piece or ndimage.label(self._backbone[p])[1] == 1 for p in self._pictures
        ]

    def trim(self) -> None:
        """Remove the slivers that the backbone does not run through."""
        for numbers in self._pictures:
            thin = numbers[thickness.slivers(self.solid[numbers], self._width)]
            self.solid[thin[~self._backbone[thin]]] = False

    def join(self, bars_strays: bool) -> None:
        """Unless it `bars_strays`, a piece that was removed and comes back is bridged."""
        for numbers in self._modules if self._rules.one_piece else ():
            self._join_pieces(numbers, True, bars_strays)
        for numbers, is_whole in zip(self._pictures, self._are_whole, strict=True):
            self._join_pieces(numbers, is_whole, bars_strays)

    def widen(self) -> None:
        self._clear_cell_corners()
        for numbers in self._pictures:
            self._thicken_slivers(numbers)
            self._close_gaps(numbers)
            self._widen_necks(numbers)

    def undo_pinches(self, assembly: Assembly) -> None:
        costs = np.where(self._allowed, self._cost_to_add, np.inf)
        pinches.undo_pinches(assembly, self.solid[:-1], self._kept[:-1], costs)
        self._bar(np.flatnonzero(self._allowed & np.isinf(costs)))

    def _join_pieces(self, numbers: Indices, whole: bool, bars_strays: bool) -> None:
        """Remove each piece of a picture but the main one, or bridge it to its nearest neighbor.

        Unless the picture must be `whole`, pieces of the backbone may stand apart.
        """
        filled = self.solid[numbers]
        labels, count = ndimage.label(filled)
        if count < 2:
            return
        sizes = np.bincount(labels[filled] - 1)
        is_needed = np.bincount(labels[filled] - 1, (self._backbone | self._removed)[numbers[filled]]) > 0
        boxes, before = ndimage.find_objects(labels), self.solid.copy()
        costs = np.where(self._allowed, np.where(self.solid, 1, self._cost_to_add), np.inf)
        section = self._width ** (numbers.ndim - 1)
        for piece in np.lexsort((sizes, is_needed))[:-1]:
            box = boxes[piece]
            elements = numbers[box][labels[box] == piece + 1]
            if (not whole and self._backbone[elements].any()) or not self.solid[elements].all():
                continue
            # Only a piece that is needed is worth a search beyond the bridge that its area would pay for.
            reach = max(labels.shape) if is_needed[piece] else sizes[piece] // section + 1
            near = tuple(slice(max(side.start - reach, 0), side.stop + reach) for side in box)
            inside = tuple(slice(s.start - n.start, s.stop - n.start) for s, n in zip(box, near, strict=True))
            bridge = cheapest_bridge(numbers[near], costs, labels[near], piece + 1, inside, filled[near])
            if bridge is not None and (self.solid[bridge] != before[bridge]).any():
                continue  # an earlier change may have served this piece too
            area = np.inf if bridge is None else (len(bridge) - 1) * section
            if not is_needed[piece] and (bridge is None or sizes[piece] < area):
                self.solid[elements], self._removed[elements] = False, True
                self._allowed[elements] = not bars_strays
            elif bridge is not None:
                self.solid[bridge] = self._backbone[bridge] = True
                filled[box] &= labels[box] != piece + 1  # so that its neighbor does not bridge back to it

    def _clear_cell_corners(self) -> None:
        """Where two cells meet by their corners alone no wall has room, so one gives up its corner."""
        for corners in self._cell_corners:
            if self.solid[corners].any(axis=1).all():
                costs = (
                    self.solid[corners]
                    + _COST_STEPS * self._backbone[corners]
                    + _BARRED * self._kept[corners]
                )
                self._bar(corners[costs.sum(axis=1).argmin()])

    def _thicken_slivers(self, numbers: Indices) -> None:
        thin = thickness.slivers(self.solid[numbers], self._width)
        if not thin.any():
            return
        costs = np.rint(_COST_STEPS * self._cost_to_add).astype(np.int64) * ~self.solid
        costs, brushes = np.where(self._allowed, costs, _BARRED), thickness.brushes(self._width, numbers.ndim)
        is_covered = np.zeros_like(self.solid)
        if self._rules.one_piece:  # what reaches across a joint would be a stray piece of the neighbor
            for own in self._padded_modules(numbers[thin]):
                is_covered[own[_cheapest_cover(np.isin(own, numbers[thin]), costs[own], brushes)]] = True
        if (thin := thin & ~is_covered[numbers]).any():
            is_covered[numbers[_cheapest_cover(thin, costs[numbers], brushes)]] = True
        self.solid |= is_covered
        self._bar(numbers[thin & ~is_covered[numbers]])

    def _padded_modules(self, elements: Indices) -> Iterator[Indices]:
        """The picture of each module that has one of these elements, with the outside around it."""
        for module in np.unique(elements // self._modules[0].size):
            yield np.pad(self._modules[module], self._width, constant_values=self._modules.size)

    def _close_gaps(self, numbers: Indices) -> None:
        """Fill the narrow gaps as far as that is allowed, and widen those that then remain."""
        void, may_fill = ~self.solid[numbers], self._allowed & ~self.solid
        narrow, (first, second) = thickness.slivers(void, self._width), thickness.necks(void, self._width)
        across = thickness.between(first, second, self._width)
        is_blocked = (void[across] & ~self._allowed[numbers[across]]).any(axis=1)
        self.solid[numbers[across][~is_blocked]] = True
        self.solid[numbers[narrow & may_fill[numbers]]] = True
        allowed = self._allowed.copy()
        is_blocked &= (void[across] & ~self._drawn_void[numbers[across]]).any(axis=1)
        for gap in _boxes(numbers, first[is_blocked], second[is_blocked]):
            if may_fill[gap].any():
                self.solid[gap] |= self._allowed[gap]
            else:
                self._carve_one_of(gap, allowed)
        self._carve(numbers[narrow & ~(self._allowed | self._drawn_void)[numbers]])

    def _widen_necks(self, numbers: Indices) -> None:
        """Add to the cheaper face of each neck, and cut those that have no room."""
        first, second = thickness.necks(self.solid[numbers], self._width)
        faces = np.array([numbers[tuple(first.T)], numbers[tuple(second.T)]])
        costs = np.where(self._allowed[faces], self._cost_to_add[faces], np.inf)
        has_room = np.isfinite(costs).any(axis=0)
        self.solid[np.where(costs[0] <= costs[1], *faces)[has_room]] = True
        allowed = self._allowed.copy()
        for neck in _boxes(numbers, first[~has_room], second[~has_room]):
            self._carve_one_of(neck, allowed)

    def _carve_one_of(self, elements: Indices, allowed_before: Flags) -> None:
        """Carve at one solid element, unless an earlier cut has reached these, and may have mended them."""
        spare = elements[self.solid[elements] & ~self._kept[elements]]
        if len(spare) and np.array_equal(self._allowed[elements], allowed_before[elements]):
            self._carve(spare[[self._backbone[spare].argmin()]])

    def _carve(self, elements: Indices) -> None:
        """Bar a whole cube around each element. Within the module, it is wide enough in every cell."""
        # A ball would leave horns against the module's edges.
        cube = thickness.brushes(self._width, self._modules.ndim - 1)[-1:]
        elements = elements[elements < self._modules.size]
        for numbers in self._padded_modules(elements):
            costs = self.solid[numbers] * (1 + _COST_STEPS * self._backbone[numbers])
            costs[self._kept[numbers] | (numbers == self._modules.size)] = _BARRED
            self._bar(numbers[_cheapest_cover(np.isin(numbers, elements), costs, cube)])
        self._bar(elements)

    def _bar(self, elements: Indices) -> None:
        elements = elements[~self._kept[elements]]
        self.solid[elements] = self._allowed[elements] = self._backbone[elements] = False


def _boxes(numbers: Indices, first: Indices, second: Indices) -> Iterator[Indices]:
    """The elements of the box between each two corners."""
    for low, high in zip(np.minimum(first, second), np.maximum(first, second), strict=True):
        yield numbers[tuple(map(slice, low, high + 1))].ravel()


def _cell_corners(numbers: Indices, outside: int, width: int) -> Indices:
    """[places, 2, elements]: the cubes in the corners of two cells that meet by these alone."""
    first, second = thickness.necks(numbers == outside, 1)
    steps = np.argwhere(np.ones((width,) * numbers.ndim))[:, None]
    cubes = [
        numbers[tuple((own + steps * (own - other)).T)] for own, other in ((first, second), (second, first))
    ]
    return np.stack(cubes, axis=1)


def _cheapest_cover(wanted: Flags, costs: Indices, brushes: tuple[Flags, ...]) -> Flags:
    """The brushes that cover each wanted element at the least cost, without any element that is barred."""
    covered = np.zeros_like(wanted)
    for brush in brushes:
        if not len(elements := np.argwhere(wanted & ~covered)):
            break
        totals, steps = thickness.sums_under(costs, brush), np.argwhere(brush)
        for part in np.array_split(elements, len(elements) * len(steps) // _BATCH_ELEMENTS + 1):
            options = totals[tuple((part - steps[:, None]).T)]
            corners = (part - steps[options.argmin(axis=1)])[options.min(axis=1) < _BARRED]
            covered[tuple((corners + steps[:, None]).T)] = True
    return covered
