"""The smooth surface of solid elements. Tables are indexed [x, y, z], and lengths count elements.

The nodes of the stepped surface move by less than half an element along each axis, as in Gibson's
constrained elastic surface nets, so the surface stays closed and keeps its pieces and holes. Nodes on a true
face go onto its planes, as in dual contouring. The rims of true faces are then smoothed as curves, and at
last the free surface between them. Averaging alone would shrink thin members, so what it takes from a
neighborhood is given back there.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from modtop._kinds._meshes import SurfaceMesh, volume_of
from modtop._kinds.continuum_in_space.element_faces import boundary, without_pinches
from modtop._kinds.continuum_in_space.necks import Necks
from modtop._shared.array_types import Flags, Indices, Reals

_REACH = 0.499  # of a node, so that no two meet
# For each round: the averagings, and the steps over which what they took is spread before it is given back.
_ROUNDS = (*[(3, 12)] * 5, (1, 12), (0, 12))
_LEAST_CREASE = 0.05  # the ratio of two eigenvalues for planes that meet at 25°
_LARGEST_OFFSET = 0.1  # by which the free surface makes up for the volume that true faces gain or lose


@dataclass(frozen=True)
class TrueFaces:
    """What a surface keeps. Each array is [count, 3].

    A square between two elements, given by its center in `squares`, lies in the plane through one of `points`
    with one of `normals`. Of several planes, the one that leaves the least material holds. The `pins` are
    nodes that smoothing does not move.
    """

    squares: Reals = field(default_factory=lambda: np.empty((0, 3)))
    points: Reals = field(default_factory=lambda: np.empty((0, 3)))
    normals: Reals = field(default_factory=lambda: np.empty((0, 3)))
    pins: Reals = field(default_factory=lambda: np.empty((0, 3)))


def smooth_surface(solid: Flags, kept: TrueFaces, is_module: bool) -> SurfaceMesh:
    """It is flat on the table's sides. A module's sides stay where they are, whatever is `kept`."""
    sound = without_pinches(solid)
    nodes, squares = boundary(sound)
    reach = np.where(is_module & (nodes % solid.shape == 0), 0, _REACH)
    points = nodes.astype(np.float64)
    low, high = points - reach, points + reach
    is_true, normals, heights = _planes(nodes, squares, solid.shape, kept, is_module)
    true_nodes, corners = np.unique(squares[is_true], return_inverse=True)
    is_free = ~np.isin(keys_of(nodes, solid.shape), keys_of(kept.pins, solid.shape))
    if len(true_nodes):
        points[true_nodes] = _on_true_faces(
            corners.reshape(-1, 4), normals, heights, low[true_nodes], high[true_nodes], is_free[true_nodes]
        )
    is_free[true_nodes] = False
    incidence, necks = _incidence(squares, len(nodes)), Necks(sound, nodes, squares, points, is_free)

    def volume_gradient(moved: Reals) -> Reals:
        a, b, c, d = (moved.take(corner, axis=0) for corner in squares.T)
        return np.asarray(incidence @ np.cross(c - a, d - b) / 8 * is_free[:, None])

    def confined(moved: Reals) -> Reals:
        return necks.widened(moved).clip(low, high)

    points = _relaxed(points, _edges(squares), is_free, volume_gradient, confined)
    triangles, outward, offset = _halved(points, squares), volume_gradient(points), 0.0
    area, normals = np.linalg.norm(outward, axis=1).sum(), _unit(outward)
    for _ in range(4 if area else 0):
        points = confined(confined(points))
        wanted = offset + (np.count_nonzero(solid) - volume_of((points, triangles))) / area
        step = np.clip(wanted, -_LARGEST_OFFSET, _LARGEST_OFFSET) - offset
        points, offset = (points + step * normals).clip(low, high), offset + step
    return points, triangles


def _planes(
    nodes: Indices, squares: Indices, shape: tuple[int, ...], kept: TrueFaces, is_module: bool
) -> tuple[Flags, Reals, Reals]:
    """The squares on true faces, and for each of these the outward normal and normal·point of its plane."""
    first, second, third = (nodes[squares[:, k]] for k in range(3))
    centers, outward = (first + third) / 2, np.cross(second - first, third - second)
    is_true = (centers % shape == 0).any(axis=1)
    keys = keys_of(centers, shape)
    order = keys.argsort()
    matches = order[np.searchsorted(keys, wanted := keys_of(kept.squares, shape), sorter=order) % len(keys)]
    given = np.flatnonzero((keys[matches] == wanted) & ~(is_module & is_true[matches]))
    depths = np.vecdot(kept.points[given] - kept.squares[given], outward[matches[given]])
    given = given[depths.argsort(kind="stable")]
    square, deepest = np.unique(matches[given], return_index=True)
    normals, planes = outward.astype(np.float64), given[deepest]
    normals[square] = (
        kept.normals[planes] * np.sign(np.vecdot(kept.normals[planes], outward[square]))[:, None]
    )
    centers[square], is_true[square] = kept.points[planes], True
    return is_true, normals[is_true], np.vecdot(normals, centers)[is_true]


def _on_true_faces(
    squares: Indices, normals: Reals, heights: Reals, low: Reals, high: Reals, may_move: Flags
) -> Reals:
    """Where the nodes of these squares go: onto their planes, and on a rim into a smooth curve."""
    incidence = _incidence(squares, len(low))
    quadrics = (incidence @ (normals[:, :, None] * normals[:, None]).reshape(-1, 9)).reshape(-1, 3, 3)
    inverses = np.linalg.pinv(quadrics, rtol=_LEAST_CREASE, hermitian=True)
    across, targets = inverses @ quadrics, np.matvec(inverses, incidence @ (normals * heights[:, None]))

    def confined(points: Reals, chosen: Indices | slice) -> Reals:
        """Steepest descent of the distance to the planes, along the axes on which a node can still move."""
        points = points.clip(least := low[chosen], most := high[chosen])
        for _ in range(4):
            way = targets[chosen] - np.matvec(across[chosen], points)
            way *= np.where(way > 0, points < most, points > least) & (abs(way) > 1e-9)
            steps = np.vecdot(way, way) / np.vecdot(way, np.matvec(across[chosen], way)).clip(1e-30)
            points = (points + steps[:, None] * way).clip(least, most)
        return points

    points, edges = confined((low + high) / 2, slice(None)), _edges(squares)
    is_rim = ~np.isin(edges @ [len(low), 1], edges @ [1, len(low)])
    if not is_rim.any():
        return points
    rim, ends = np.unique(edges[is_rim], return_inverse=True)
    ends, sides = ends.reshape(-1, 2), normals.repeat(4, axis=0)[is_rim]
    is_free = may_move[rim] & (np.trace(across[rim], axis1=1, axis2=2) < 1.5)
    touching = _incidence(ends, len(rim))

    def area_gradient(moved: Reals) -> Reals:
        return np.asarray(
            touching @ np.cross(moved[ends[:, 1]] - moved[ends[:, 0]], sides) / 2 * is_free[:, None]
        )

    points[rim] = _relaxed(points[rim], ends, is_free, area_gradient, lambda moved: confined(moved, rim))
    return points


def _relaxed(
    start: Reals,
    edges: Indices,
    is_free: Flags,
    gradient: Callable[[Reals], Reals],
    confined: Callable[[Reals], Reals],
) -> Reals:
    """A smooth curve or surface that encloses as much as at the `start`, near each of its points.

    `gradient` is that of the enclosed area or volume. It is at most quadratic in the points, so Simpson's
    rule gives what each point has gained on its way.
    """
    averaging = _averaging(edges, is_free)
    spreading = _averaging(edges[is_free[edges].all(axis=1)], is_free)
    points, at_start = start, gradient(start)
    for averagings, spreadings in _ROUNDS:
        for _ in range(averagings):
            points = averaging @ points
        outward = gradient(points)
        gains = np.vecdot(points - start, at_start + 4 * gradient((start + points) / 2) + outward) / 6
        nearby = np.column_stack([gains, np.linalg.norm(outward, axis=1)])
        for _ in range(spreadings):
            nearby = spreading @ nearby
        normals = _unit(outward)
        wanted = points - nearby[:, :1] / nearby[:, 1:].clip(0.1) * normals
        points = confined(wanted)
        for _ in range(3):  # a point that is held back along one axis reaches its level along the others
            points = confined(points + np.vecdot(wanted - points, normals)[:, None] * normals)
    return points


def _averaging(edges: Indices, is_free: Flags) -> sp.csr_array:
    """Takes each free point two thirds of the way to the mean of its neighbors."""
    size = len(is_free)
    links = sp.csr_array((np.ones(edges.size), (edges.ravel(), edges[:, ::-1].ravel())), (size, size))
    degrees = links.sum(axis=1)
    shares = 2 / 3 * (is_free & (degrees > 0))
    return sp.csr_array(sp.diags_array(shares / degrees.clip(1)) @ links + sp.diags_array(1 - shares))


def _halved(points: Reals, squares: Indices) -> Indices:
    """Two triangles for each square: across its shorter diagonal, unless one of them would fold over."""
    corners = points[squares]
    sides, diagonals = np.roll(corners, -1, axis=1) - corners, corners[:, 2:] - corners[:, :2]
    normals = np.cross(diagonals[:, 0], diagonals[:, 1])
    areas = np.vecdot(np.cross(np.roll(sides, 1, axis=1), sides), normals[:, None])  # at each corner
    first, second = areas[:, 1::2].min(axis=1), areas[:, ::2].min(axis=1)
    lengths = np.vecdot(diagonals, diagonals)
    takes_first = np.where(lengths[:, 0] <= lengths[:, 1], first > 0.2 * second, second <= 0.2 * first)
    halves = np.where(takes_first[:, None], squares[:, [0, 1, 2, 0, 2, 3]], squares[:, [1, 2, 3, 1, 3, 0]])
    return halves.reshape(-1, 3)


def _edges(squares: Indices) -> Indices:
    return np.column_stack([squares.ravel(), np.roll(squares, -1, axis=1).ravel()])


def _incidence(cells: Indices, size: int) -> sp.csr_array:
    """Sums a value of each cell at its nodes."""
    owners = np.arange(cells.size) // cells.shape[1]
    return sp.csr_array((np.ones(cells.size), (cells.ravel(), owners)), (size, len(cells)))


def keys_of(points: Reals | Indices, shape: tuple[int, ...]) -> Indices:
    """A number for each node, or center of a square."""
    return np.asarray(
        np.ravel_multi_index(tuple(np.rint(2 * points).astype(np.int64).T), 2 * np.array(shape) + 1)
    )


def _unit(vectors: Reals) -> Reals:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-12))
