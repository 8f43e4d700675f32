"""One structure in the box around its cells, with its axes in the order that suits the kernels."""

import numpy as np
from numpy.typing import NDArray

from modtop._shared.array_types import Indices
from modtop_runtime.rigid_motions import corners
from modtop_simp.model import Model
from modtop_simp.solvers.interface import Entries


class Box:
    """The box's x, y and z are the model's `axes`. Its z is the longest, so planes are many and small.

    `shape` counts its elements along z, y and x. `cells` is the structure's range among the model's.
    """

    def __init__(self, model: Model, structure: int) -> None:
        self.model, placement = model, model.placement
        self.cells = range(*np.searchsorted(placement.structure, [structure, structure + 1]))
        places = placement.places[self.cells.start : self.cells.stop]
        extents = np.ptp(places, axis=0) + 1
        self.axes: Indices = np.argsort(extents, kind="stable")[[1, 0, 2]]
        self.shape: tuple[int, ...] = tuple((model.n * extents[self.axes][::-1]).tolist())
        self._places = (places - places.min(axis=0))[:, self.axes]

    def sources(self) -> NDArray[np.int32]:
        """[layers, rows, columns]: each element's entry in the modules' tables, or -1 where no cell is."""
        n, placement = self.model.n, self.model.placement
        entries = np.arange(np.prod(self.model.shape), dtype=np.int32).reshape(self.model.shape)
        cells = placement.posed(entries)[placement.pose[self.cells.start : self.cells.stop]]
        sources = np.full(self.shape, -1, np.int32)
        blocks = sources.reshape(self.shape[0] // n, n, self.shape[1] // n, n, self.shape[2] // n, n)
        column, row, layer = self._places.T
        blocks[layer, :, row, :, column] = cells.transpose(0, *(3 - self.axes[::-1]))
        return sources

    def element_order(self, nodes: Indices) -> Indices:
        """[24]: the model's freedom of an element at each of the box's, for corners in the given order."""
        corner = (nodes[:, None] == corners(3)[:, self.axes]).all(axis=2).argmax(axis=1)
        return np.asarray((3 * corner[:, None] + self.axes).ravel())

    def own(self, entries: Entries) -> Entries:
        """Those that lie in this structure."""
        return entries.where((entries.cell >= self.cells.start) & (entries.cell < self.cells.stop))

    def freedoms(self, cells: Indices, local: Indices) -> Indices:
        """[count, 4]: the box's (i, j, k, axis) of freedoms of cells."""
        node, axis = np.divmod(local, 3)
        inside = np.column_stack(np.unravel_index(node, (self.model.n + 1,) * 3)[::-1])
        nodes = self.model.n * self._places[cells - self.cells.start] + inside[:, self.axes]
        return np.column_stack([nodes, np.argsort(self.axes)[axis]])
