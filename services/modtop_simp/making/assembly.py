"""The assembled structures as pictures of elements, and where each element of a module stands in them."""

import itertools

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.orientations import matrices
from modtop_runtime.rigid_motions import corners
from modtop_simp.cells.cell import split_into_cells
from modtop_simp.model import Model


class Assembly:
    """The elements of the modules are numbered through [types, n, n], and every field on them is flat.

    `pictures[s]` has the number of each element of structure s, bottom row first, and `outside` where there
    is no module. A frame of `outside` surrounds it, so element (i, j) is at [j + 1, i + 1], and (i, j, k) at
    [k + 1, j + 1, i + 1]. `inner` cuts the frame off. `numbers` holds all pictures, one after the other.
    """

    def __init__(self, model: Model) -> None:
        self.model, cells, n = model, model.placement, model.n
        self.outside, self.inner = int(np.prod(model.shape)), (slice(1, -1),) * model.axes
        self.instances: Indices = np.repeat(cells.instances, n**model.axes)
        shapes = np.array([structure.plan.shape for structure in model.structures]) * n + 2
        starts = np.append(0, np.cumsum(shapes.prod(axis=1)))
        self.numbers: Indices = np.full(starts[-1], self.outside)
        self.pictures = [
            self.numbers[starts[s] : starts[s + 1]].reshape(shape) for s, shape in enumerate(shapes)
        ]
        placed = cells.scatter(np.arange(self.outside).reshape(model.shape))
        for s, picture in enumerate(self.pictures):
            own = cells.structure == s
            split_into_cells(picture[self.inner], n)[*cells.places[own].T[::-1]] = placed[own]
        strides = (np.cumprod(shapes[:, ::-1], axis=1) // shapes[:, ::-1])[cells.structure]
        steps = np.zeros((len(cells), 3), np.int64)
        steps[:, : model.axes] = np.einsum("ca,cab->cb", strides, matrices(model.axes)[cells.orientation])
        lowest = starts[cells.structure] + (strides * (n * cells.places + 1)).sum(axis=1)
        firsts = lowest - (n - 1) * np.minimum(steps, 0).sum(axis=1)
        self.cells: Indices = np.column_stack([firsts, steps])[np.argsort(cells.type)]
        """[cells, 4], by type: the module's first element in `numbers`, and the steps along its own axes."""
        self.type_starts: Indices = np.append(0, np.cumsum(cells.instances))

    def picture(self, index: int, flags: Flags) -> Flags:
        """The flags of the modules' elements, as they lie in one structure."""
        return np.asarray(np.append(flags, False)[self.pictures[index]])

    def volume(self, solid: Flags) -> int:
        """The number of solid elements in all structures."""
        return int(self.instances[solid].sum())

    def loaded_elements(self, densities: Reals, allowed: Flags) -> Flags:
        """The elements that loads and outputs need: the densest one at each of their nodes, along each edge
        and on each face between them, and all that they surround."""
        preference, chosen = np.append(np.where(allowed, densities, -1), -1), np.zeros(self.outside + 1, bool)
        axes, steps = self.model.axes, corners(self.model.axes)
        spans = [span for size in range(axes, -1, -1) for span in itertools.combinations(range(axes), size)]
        for structure, picture in zip(self.model.structures, self.pictures, strict=True):
            for vector in structure.actions:
                nodes = np.unique(vector.freedoms[:, :-1], axis=0)
                keys = np.ravel_multi_index((nodes + steps[:, None]).T, picture.shape[::-1])
                is_loaded, around = np.isin(keys, keys[:, 0]), picture.T[*(nodes + 1 - steps[:, None]).T]
                for span in spans:  # the axes of a cube, a square, an edge or a node, from each node on
                    within, across = ~np.delete(steps, span, axis=1).any(axis=1), ~steps[:, span].any(axis=1)
                    options = around[is_loaded[:, within].all(axis=1)][:, across]
                    options = options[~chosen[options].any(axis=1)]
                    best = options[np.arange(len(options)), preference[options].argmax(axis=1)]
                    chosen[best[preference[best] >= 0]] = True
        return chosen[:-1]
