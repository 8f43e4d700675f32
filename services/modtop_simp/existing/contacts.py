"""What the solid of a plan touches, whatever an analysis makes of the void between."""

import numpy as np

from modtop._shared.array_types import Flags, Indices
from modtop_runtime.rigid_motions import around_nodes
from modtop_simp.existing.supply import EMPTY
from modtop_simp.making import contact
from modtop_simp.model import Model


class Contacts:
    """`model` has a module type for each cell, and `pictures` [poses, n, n] are what a plan chooses from.

    `covers` has, for each cell with loads or outputs, the numbers of their freedoms and [poses, freedoms]
    where solid touches them.
    """

    def __init__(self, model: Model, pictures: Flags) -> None:
        self._model, self._pictures, self._acted = model, pictures, 0
        self.covers: dict[int, tuple[Indices, Flags]] = {}
        for index, structure in enumerate(model.structures):
            freedoms = np.vstack([vector.freedoms for vector in structure.actions])
            found = model.locate(index, freedoms)
            for place in np.unique(found.cell):
                own = found.entry[found.cell == place]
                local = freedoms[own, :-1] - model.n * model.placement.places[place]
                touched = [around_nodes(picture, local, 1).any(axis=1) for picture in pictures]
                self.covers[int(model.placement.type[place])] = self._acted + own, np.array(touched)
            self._acted += len(freedoms)

    def carries_loads(self, plan: Indices) -> bool:
        pictures = self._pictures[plan]
        return all(
            contact.carries_loads(self._model, structure, contact.assembled(pictures, structure.plan))
            for structure in self._model.structures
        )

    def loose_elements(self, plan: Indices) -> Indices:
        """[cells]: how many of each one's solid elements are joined to no load or output."""
        pictures, counts = self._pictures[plan], np.zeros(len(plan), np.int64)
        for structure in self._model.structures:
            loose = contact.loose(structure, contact.assembled(pictures, structure.plan))
            cells = structure.plan >= 0
            counts[structure.plan[cells]] = contact.by_cell(loose, self._model.n)[cells]
        return counts

    def bare_nodes(self, plan: Indices, cell: int = -1, pose: int = EMPTY) -> int:
        """How many freedoms of loads and outputs no solid touches, if that cell had that pose."""
        return int((~self._covered(plan, cell, pose)).sum())

    def bare_nodes_by_pose(self, plan: Indices, cell: int) -> Indices:
        """[poses]: the same for each pose of one of the cells in `covers`, among its own freedoms."""
        freedoms, touched = self.covers[cell]
        return np.asarray((~touched & ~self._covered(plan, cell, EMPTY)[freedoms]).sum(axis=1))

    def without_bare_nodes(self, admissible: Flags) -> Flags:
        """The poses [cells, poses] that touch what no other cell can. A cell without any keeps all."""
        sharers, fitting = np.zeros(self._acted, np.int64), admissible.copy()
        for freedoms, _ in self.covers.values():
            sharers[freedoms] += 1
        for cell, (freedoms, touched) in self.covers.items():
            if (poses := admissible[cell] & touched[:, sharers[freedoms] == 1].all(axis=1)).any():
                fitting[cell] = poses
        return fitting

    def _covered(self, plan: Indices, cell: int, pose: int) -> Flags:
        covered = np.zeros(self._acted, bool)
        for other, (freedoms, touched) in self.covers.items():
            covered[freedoms] |= touched[pose if other == cell else plan[other]]
        return covered
