"""Inclined rollers. A node on one gets axes of its own, so that each of its freedoms is held or free."""

from dataclasses import dataclass, field

import numpy as np

from modtop._shared.array_types import Indices, Reals

# A component below this share of its vector is what rounding leaves of a turned zero.
_ROUNDING = 1e-14
# Normals that differ by less than about this, in radians, are the same.
_PARALLEL = 1e-6


@dataclass(frozen=True)
class NodeAxes:
    """`turned` gives some nodes' own axes, as the columns of an orthogonal matrix. The rest keep x, y and z.

    Each node has `width` freedoms, and its translations come first.
    """

    width: int = 0
    turned: dict[int, Reals] = field(default_factory=dict)

    def to_own(self, values: Reals) -> Reals:
        """Forces or motions [..., freedoms] along x, y and z, as components along the nodes' own axes."""
        return self._multiplied(values, self.turned)

    def to_global(self, values: Reals) -> Reals:
        """The inverse of `to_own`."""
        return self._multiplied(values, {node: axes.T for node, axes in self.turned.items()})

    def table(self, nodes: int, axes: int) -> Reals:
        """[nodes, axes, axes]: the axes of every node."""
        table = np.tile(np.eye(axes), (nodes, 1, 1))
        for node, own in self.turned.items():
            table[node] = own
        return table

    def _multiplied(self, values: Reals, matrices: dict[int, Reals]) -> Reals:
        values = values.copy()
        for node, matrix in matrices.items():
            part = values[..., node * self.width : node * self.width + len(matrix)]
            part[...] = part @ matrix
            part[abs(part) < _ROUNDING * abs(part).max(axis=-1, keepdims=True)] = 0
        return values


def with_rollers(
    held: Indices, normals: dict[int, list[Reals]], points: Reals, width: int
) -> tuple[Indices, NodeAxes]:
    """The held freedoms and the nodes' axes, when some nodes are also held along unit `normals`.

    The freedoms that are `held` already run along x, y and z. Each node has `width` freedoms.
    """
    if not normals:
        return held, NodeAxes()
    (nodes, axes), turned = points.shape, {}
    is_held = np.isin(np.arange(nodes * width), held).reshape(-1, width)
    for node, inclined in normals.items():
        turned[node], count = _own_axes(np.vstack([*inclined, np.eye(axes)[is_held[node, :axes]]]))
        is_held[node, :axes] = np.arange(axes) < count
    return np.flatnonzero(is_held), NodeAxes(width, turned)


def _own_axes(normals: Reals) -> tuple[Reals, int]:
    """Axes for a node that is held along the unit `normals` [count, axes], and how many of them are held.

    The held axes come first.
    """
    _, values, rows = np.linalg.svd(normals)
    return np.where(abs(rows) > _ROUNDING, rows, 0).T, int((values > _PARALLEL).sum())
