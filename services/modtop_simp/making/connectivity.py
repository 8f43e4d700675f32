"""Joining the pieces of a black-and-white design, and removing those that serve nothing.

A piece is a set of solid elements that share edges, or faces in space. One that is loose in one instance
of its module may bear load in another, so every change is made to the modules, and the pieces are found anew.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_runtime.rigid_motions import FreeMotions, around_nodes, corners
from modtop_simp.making.assembly import Assembly
from modtop_simp.making.bridges import cheapest_bridge
from modtop_simp.making.contact import carries_loads
from modtop_simp.making.pinches import undo_pinches
from modtop_simp.model import PlacedStructure

_MOST_PASSES = {2: 40, 3: 200}
_MOST_LINKS_TRIED = 500
_SHORT_BRIDGE = 4
"""Pieces that stand on supports of their own are joined only across so many elements."""
_TINY_VOID = 8
"""An enclosed void of up to so many cubes saves nothing worth the powder that it traps."""
_GAP_FACTOR = 4
"""Removing a whole piece may open a gap in another instance, which costs more than its gradient says."""
_TRACE = 0.02
"""A bridge pays 1 / (density + this) for an element, so it follows the traces of the gray design."""


@dataclass(frozen=True)
class Joining:
    """What guides it, for each element: the gray density, the objective's gain from one instance of it,
    and whether it may be solid. `price` is the gain that an element must bring to be worth its volume.
    If `hinged`, elements that meet by their corners count as joined."""

    assembly: Assembly
    densities: Reals
    benefits: Reals
    allowed: Flags
    price: float
    hinged: bool = False

    def joined(self, solid: Flags, kept: Flags) -> tuple[Flags, Flags]:
        """The design without loose pieces, and the elements that must stay: those `kept`, and new feet.

        In space it has no pinches and no tiny enclosed voids either.
        """
        solid, kept, settled = solid | kept, kept.copy(), kept.copy()
        indices = range(len(self.assembly.pictures))
        costs = np.append(
            np.where(self.allowed, self.assembly.instances / (self.densities + _TRACE), np.inf), np.inf
        )
        for _ in range(_MOST_PASSES[self.assembly.model.axes]):
            changed = [
                self._join_pieces(s, solid, settled, costs) or self._reach_support(s, solid, kept, costs)
                for s in indices
            ]
            if not any(changed) and not self._mend_cubes(solid, kept, settled, costs):
                break
        return solid, kept

    def without_weakest_link(self, solid: Flags, kept: Flags, benefits: Reals) -> Flags:
        """The design less the element of least benefit that opens a ring and leaves it sound, if any does."""
        assembly = self.assembly

        def count(flags: Flags) -> int:
            return sum(self._pieces(assembly.picture(s, flags))[1] for s in range(len(assembly.pictures)))

        spare, before = np.flatnonzero(solid & ~kept), count(solid)
        for element in spare[np.argsort(benefits[spare], kind="stable")][:_MOST_LINKS_TRIED]:
            opened = solid.copy()
            opened[element] = False
            if count(opened) <= before and self.is_sound(opened):
                return opened
        return solid

    def is_sound(self, solid: Flags) -> bool:
        """Whether every structure carries its loads. Very many hinges are left for an analysis to judge."""
        return all(self._is_held(index, solid) for index in range(len(self.assembly.pictures)))

    def _is_held(self, index: int, solid: Flags) -> bool:
        model, filled = self.assembly.model, self.assembly.picture(index, solid)[self.assembly.inner]
        return carries_loads(model, model.structures[index], filled, in_doubt=self.hinged)

    def _pieces(self, filled: Flags) -> tuple[Indices, int]:
        labels, count = ndimage.label(filled, np.ones((3, 3)) if self.hinged else None)
        return labels, count

    def _join_pieces(self, index: int, solid: Flags, settled: Flags, costs: Reals) -> bool:
        """Remove or bridge every piece but the largest, in place. Whether anything changed.

        A piece with a `settled` element stays, and a bridge is settled, so that the passes come to an end.
        """
        numbers, filled = self.assembly.pictures[index], self.assembly.picture(index, solid)
        labels, count = self._pieces(filled)
        boxes, costs = ndimage.find_objects(labels), _tolls(solid, costs)
        sizes, loaded = (
            np.bincount(labels.ravel())[1:],
            loaded_pieces(self.assembly.model.structures[index], labels),
        )
        sizes[loaded - 1] += labels.size  # so that the piece which stays bears a load
        changed = np.zeros(len(solid), bool)
        for label in np.argsort(sizes, kind="stable")[:-1] + 1:
            box = boxes[label - 1]
            elements = np.unique(numbers[box][labels[box] == label])
            if changed[elements].any():
                continue
            removable = label not in loaded and not settled[elements].any()
            loss = self.assembly.instances[elements] @ (abs(self.benefits[elements]) - self.price)
            if removable and loss <= 0:
                solid[elements], changed[elements] = False, True
                continue
            bridge = cheapest_bridge(numbers, costs, labels, label, box, filled)
            if bridge is not None and (changed[bridge].any() or not solid[bridge[0]]):
                continue
            volume = np.inf if bridge is None else self.assembly.instances[bridge[1:]].sum()
            if removable and _GAP_FACTOR * loss < self.price * volume:
                solid[elements], changed[elements] = False, True
            elif bridge is not None and not (
                len(bridge) > _SHORT_BRIDGE + 1 and self._stands(index, labels, label)
            ):
                solid[bridge] = settled[bridge] = changed[bridge[1:]] = changed[elements] = True
        return count > 1 and bool(changed.any())

    def _mend_cubes(self, solid: Flags, kept: Flags, settled: Flags, costs: Reals) -> bool:
        """What only space needs once the pieces are joined, in place. Whether anything changed.

        What is added is settled, and what goes costs too much to come back, so the passes still end.
        """
        assembly, before = self.assembly, solid.copy()
        if assembly.model.axes == 2:
            return False
        for index, numbers in enumerate(assembly.pictures):  # pieces that no bridge could reach
            labels, count = self._pieces(assembly.picture(index, solid))
            if count > 1:
                needed = loaded_pieces(assembly.model.structures[index], labels)
                needed = np.append(needed, labels[assembly.picture(index, kept)])
                stray = numbers[(labels > 0) & ~np.isin(labels, needed)]
                solid[stray], costs[stray] = False, np.inf
        undo_pinches(assembly, solid, kept, costs)
        solid |= _in_tiny_voids(assembly, solid) & np.isfinite(costs[:-1])
        settled[:] = (settled | ~before) & solid
        return not np.array_equal(solid, before)

    def _reach_support(self, index: int, solid: Flags, kept: Flags, costs: Reals) -> bool:
        """If a load can move its piece freely, bridge to the nearest support that no solid touches yet."""
        if self._is_held(index, solid):
            return False
        structure, numbers = self.assembly.model.structures[index], self.assembly.pictures[index]
        labels = self.assembly.picture(index, solid).astype(np.int64)
        grounded = np.vstack([structure.fixed, structure.springs.freedoms])
        bare = grounded[~around_nodes(labels[self.assembly.inner], grounded, 1).any(axis=1), :-1]
        targets = np.zeros(labels.shape, bool)
        targets.T[*(bare + corners(labels.ndim)[:, None]).T] = True
        if not (targets.any() and labels.any()):
            return False
        bridge = cheapest_bridge(
            numbers, _tolls(solid, costs), labels, 1, ndimage.find_objects(labels)[0], targets
        )
        if bridge is not None:
            solid[bridge] = kept[bridge[0]] = True
        return bridge is not None

    def _stands(self, index: int, labels: Indices, label: int) -> bool:
        """Whether a piece bears a load and is held by supports alone, and so is a structure of its own."""
        if label not in loaded_pieces(self.assembly.model.structures[index], labels):
            return False
        fixed = self.assembly.model.structures[index].fixed
        return FreeMotions(labels[self.assembly.inner] == label, 1, fixed).loosest_body() is None


def _in_tiny_voids(assembly: Assembly, solid: Flags) -> Flags:
    """The elements that lie in such an enclosed void in every instance."""
    counts = np.zeros(assembly.outside + 1, np.int64)
    for index, numbers in enumerate(assembly.pictures):
        labels = ndimage.label(~assembly.picture(index, solid))[0]
        is_tiny = (np.bincount(labels.ravel()) <= _TINY_VOID)[labels] & (labels > 0)
        counts += np.bincount(numbers[is_tiny], minlength=len(counts))
    return np.asarray(counts[:-1] == assembly.instances)


def _tolls(solid: Flags, costs: Reals) -> Reals:
    """What a bridge pays for each element, where it pays little to run through the solid."""
    return np.where(np.append(solid, False) & np.isfinite(costs), 1, costs)


def loaded_pieces(structure: PlacedStructure, labels: Indices) -> Indices:
    """The labels of the pieces that a load or an output touches, in a picture with its frame."""
    nodes = np.vstack([vector.freedoms for vector in structure.actions])
    return np.setdiff1d(around_nodes(labels[(slice(1, -1),) * labels.ndim], nodes, 1), 0)
