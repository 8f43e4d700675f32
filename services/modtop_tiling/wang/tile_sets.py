"""Edge and corner tiles, the sets that modtop ships, and ways to make one set from another."""

import json
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import resources

import numpy as np

from modtop._shared.array_types import Indices

NORTH, WEST, SOUTH, EAST = range(4)
"""The side opposite `side` is `side ^ 2`, and `side % 2` is its axis: 0 for north and south."""

_CORNERS_OF_SIDE = np.array([[0, 3], [0, 1], [1, 2], [3, 2]])


@dataclass(frozen=True)
class TileSet:
    """`colors` is (tiles, 4): north, west, south, east, or with `corners` nw, sw, se, ne.

    A set from `mixed` also keeps the (tiles, 8) `edges_and_corners` that its edge colors stand for.
    """

    colors: Indices
    corners: bool = False
    edges_and_corners: Indices | None = None

    def __len__(self) -> int:
        return len(self.colors)

    @property
    def stated_colors(self) -> Indices:
        """The colors that rules speak of."""
        return self.colors if self.edges_and_corners is None else self.edges_and_corners

    def as_edges(self) -> "TileSet":
        """Edge tiles that match as these do: (A.38), an edge's color being first + n * second corner."""
        if not self.corners:
            return self if self.edges_and_corners is None else TileSet(self.colors)
        ends = self.colors[:, _CORNERS_OF_SIDE]
        return TileSet(ends[..., 0] + (self.colors.max() + 1) * ends[..., 1])

    @cached_property
    def edges(self) -> Indices:
        """(tiles, 4): the edge colors, numbered from 0 without gaps on each axis."""
        edges = self.as_edges().colors.copy()
        for axis in (0, 1):
            edges[:, axis::2] = np.unique(edges[:, axis::2], return_inverse=True)[1].reshape(-1, 2)
        return edges

    @property
    def color_counts(self) -> tuple[int, int]:
        """The number of edge colors on each axis."""
        return int(self.edges[:, 0::2].max()) + 1, int(self.edges[:, 1::2].max()) + 1

    def as_corners(self) -> "TileSet | None":
        """Corner tiles that match exactly as these do, if there are any.

        Each end of each edge color needs a corner color, and ends that meet in a tile need the same.
        The finest such coloring works if it tells all edge colors of an axis apart, or else none does.
        """
        if self.corners:
            return self
        nodes = 2 * (self.edges + np.array([0, 1, 0, 1]) * (self.edges.max() + 1))[..., None] + np.arange(2)
        meeting = np.stack([nodes[:, np.equal(_CORNERS_OF_SIDE, corner)] for corner in range(4)], axis=1)
        labels = _components(meeting.reshape(-1, 2), int(nodes.max()) + 1)[meeting[..., 0]]
        found = TileSet(np.unique(labels, return_inverse=True)[1].reshape(-1, 4), corners=True)
        return found if found.color_counts == self.color_counts else None

    def transposed(self) -> "TileSet":
        """The dual tiles, reflected about the diagonal from the top left."""
        return TileSet(self.colors[:, [0, 3, 2, 1] if self.corners else [1, 0, 3, 2]], self.corners)


def _components(pairs: Indices, nodes: int) -> Indices:
    # SciPy takes longer to import than most tilings take to solve.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(nodes, nodes))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def complete(colors: int, corners: bool = False) -> TileSet:
    """All colors**4 tiles, in lexicographic order."""
    return TileSet(np.indices((colors,) * 4).reshape(4, -1).T.copy(), corners)


def mixed(edges: Indices, corners: Indices) -> TileSet:
    """Tiles with colored edges and corners, as edge tiles with a color for each (corner, edge, corner)."""
    ends = corners[:, _CORNERS_OF_SIDE]
    sides = np.stack([ends[..., 0], edges, ends[..., 1]], axis=-1).reshape(-1, 3)
    colors = np.unique(sides, axis=0, return_inverse=True)[1].reshape(-1, 4)
    return TileSet(colors, edges_and_corners=np.hstack([edges, corners]))


def side_by_side(tiles: TileSet) -> int:
    """The number of ordered pairs of tiles that match side by side."""
    size = int(tiles.edges.max()) + 1
    east, west = (np.bincount(tiles.edges[:, side], minlength=size) for side in (EAST, WEST))
    return int(east @ west)


def horizontal_translation(tiles: TileSet) -> TileSet:
    """The distinct corner tiles (p.north, p.south, q.south, q.north) over p.east = q.west, sorted."""
    colors = tiles.as_edges().colors
    order = np.argsort(colors[:, WEST], kind="stable")
    first, last = (np.searchsorted(colors[order, WEST], colors[:, EAST], end) for end in ("left", "right"))
    p = np.repeat(np.arange(len(colors)), last - first)
    q = order[np.arange(len(p)) + np.repeat(last - np.cumsum(last - first), last - first)]
    corners = np.stack([colors[p, NORTH], colors[p, SOUTH], colors[q, SOUTH], colors[q, NORTH]], axis=1)
    return TileSet(np.unique(corners, axis=0), corners=True)


def vertical_translation(tiles: TileSet) -> TileSet:
    """The distinct corner tiles (p.west, q.west, q.east, p.east) over p.south = q.north, sorted."""
    corners = horizontal_translation(tiles.as_edges().transposed()).transposed()
    return TileSet(np.unique(corners.colors, axis=0), corners=True)


@dataclass(frozen=True)
class Published:
    tiles: TileSet
    credit: str
    caveat: str


@cache
def published() -> dict[str, Published]:
    """The sets that modtop ships, by name."""
    entries = json.loads(resources.files(__package__).joinpath("tile-sets.json").read_text("utf-8"))
    return {
        name: Published(TileSet(np.array(e["tiles"]), e["kind"] == "corner"), e["source"], e["note"])
        for name, e in entries.items()
    }
