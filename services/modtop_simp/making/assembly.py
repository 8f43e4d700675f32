"""The assembled structures as pictures of elements, and where each element of a module stands in them."""

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.orientations import INVERSE
from modtop_simp.cells.orientations import source_points
from modtop_simp.model import Model


class Assembly:
    """The elements of the modules are numbered through [types, n, n], and every field on them is flat.

    `pictures[s]` has the number of each element of structure s, bottom row first, and `outside` where there
    is no module. A frame of `outside` surrounds it, so element (i, j) is at [j + 1, i + 1]. `numbers` holds
    all pictures, one after the other.
    """

    def __init__(self, model: Model) -> None:
        self.model, cells, n = model, model.placement, model.n
        self.outside = int(np.prod(model.shape))
        self.instances: Indices = np.repeat(cells.instances, n * n)
        shapes = np.array([structure.plan.shape for structure in model.structures]) * n + 2
        starts = np.append(0, np.cumsum(shapes.prod(axis=1)))
        self.numbers: Indices = np.full(starts[-1], self.outside)
        self.pictures = [
            self.numbers[starts[s] : starts[s + 1]].reshape(shape) for s, shape in enumerate(shapes)
        ]
        placed = cells.scatter(np.arange(self.outside).reshape(model.shape))
        for s, picture in enumerate(self.pictures):
            own, (rows, columns) = cells.structure == s, model.structures[s].plan.shape
            picture[1:-1, 1:-1].reshape(rows, n, columns, n)[cells.row[own], :, cells.column[own]] = placed[
                own
            ]
        widths = shapes[cells.structure, 1]
        corners = starts[cells.structure] + (n * cells.row + 1) * widths + n * cells.column + 1
        self.cells: Indices = np.column_stack([corners, widths, cells.orientation])[np.argsort(cells.type)]
        """[cells, 3], by type: the lower left element in `numbers`, the row's length, the orientation."""
        self.type_starts: Indices = np.append(0, np.cumsum(cells.instances))
        self.targets: Indices = source_points(n)[INVERSE]
        """[8, n²]: the element of the cell at which each one of the module lies, in each orientation."""

    def picture(self, index: int, flags: Flags) -> Flags:
        """The flags of the modules' elements, as they lie in one structure."""
        return np.asarray(np.append(flags, False)[self.pictures[index]])

    def volume(self, solid: Flags) -> int:
        """The number of solid elements in all structures."""
        return int(self.instances[solid].sum())

    def loaded_elements(self, densities: Reals, allowed: Flags) -> Flags:
        """The elements that loads and outputs need: the densest one at each of their nodes, along each edge
        between two of them, and all that they surround."""
        preference, chosen = np.append(np.where(allowed, densities, -1), -1), np.zeros(self.outside + 1, bool)
        for structure, picture in zip(self.model.structures, self.pictures, strict=True):
            for vector in structure.actions:
                i, j = np.unique(vector.freedoms[:, :2], axis=0).T
                keys = i * len(picture) + j
                right, up, both = (np.isin(keys + step, keys) for step in (len(picture), 1, len(picture) + 1))
                # Around each node, counterclockwise from the upper right.
                around = picture[j[:, None] + [1, 1, 0, 0], i[:, None] + [1, 0, 0, 1]]
                for options in (
                    around[right & up & both, :1],
                    around[right][:, [0, 3]],
                    around[up, :2],
                    around,
                ):
                    options = options[~chosen[options].any(axis=1)]
                    best = options[np.arange(len(options)), preference[options].argmax(axis=1)]
                    chosen[best[preference[best] >= 0]] = True
        return chosen[:-1]
