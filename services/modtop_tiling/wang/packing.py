"""Periodic tilings that hold each tile of a complete set once (A.34), built from de Bruijn sequences."""

import numpy as np

from modtop._shared.array_types import Indices
from modtop_tiling.wang.tile_sets import TileSet
from modtop_tiling.wang.transducers import is_complete


def de_bruijn(colors: int, rng: np.random.Generator) -> Indices:
    """A random cyclic sequence in which each ordered pair of colors occurs once: an Euler circuit.

    With an even number of colors, the pair (x, y) starts at a position of the parity of x + y.
    """
    phases = 2 - colors % 2
    unused = {
        (x, phase): [y for y in rng.permutation(colors).tolist() if (x + y) % phases == phase]
        for x in range(colors)
        for phase in range(phases)
    }
    path, circuit = [(0, 0)], []
    while path:
        if unused[path[-1]]:
            path.append((unused[path[-1]].pop(), (path[-1][1] + 1) % phases))
        else:
            circuit.append(path.pop()[0])
    return np.array(circuit[:0:-1])


def packing(tiles: TileSet, shape: tuple[int, int], rng: np.random.Generator) -> Indices | None:
    """A packing, if the set is complete as edge or as corner tiles and the shape is its natural one."""
    if len(tiles) != shape[0] * shape[1] or len(np.unique(tiles.edges, axis=0)) < len(tiles):
        return None
    if is_complete(tiles.as_edges()) and shape == tuple(n * n for n in tiles.color_counts):
        return _numbers(tiles.edges, _edge_packing(*tiles.color_counts, rng))
    corners = tiles.as_corners() if shape[0] == shape[1] else None
    if corners is None or not is_complete(corners):
        return None
    names, colors = np.unique(corners.colors, return_inverse=True)
    return _numbers(colors.reshape(-1, 4), _corner_packing(len(names), rng))


def _edge_packing(across: int, along: int, rng: np.random.Generator) -> Indices:
    """(rows, columns, 4). One sequence runs down every column, and another along every row."""
    north, west = np.meshgrid(de_bruijn(across, rng), de_bruijn(along, rng), indexing="ij")
    return np.stack([north, west, np.roll(north, -1, 0), np.roll(west, -1, 1)], axis=-1)


def _corner_packing(colors: int, rng: np.random.Generator) -> Indices:
    """(rows, columns, 4), from the color at each grid point (i, j) and a sequence a.

    For an odd number of colors it is a[j + i(i + 1)/2], so that neighboring rows take every relative
    shift. For an even number, a[i] and a[j] alternate as on a checkerboard.
    """
    a = de_bruijn(colors, rng)
    i, j = np.indices((len(a), len(a)))
    points = a[(j + i * (i + 1) // 2) % len(a)] if colors % 2 else np.where((i + j) % 2, a[j], a[i])
    shifts = ((0, 0), (-1, 0), (-1, -1), (0, -1))
    return np.stack([np.roll(points, shift, (0, 1)) for shift in shifts], axis=-1)


def _numbers(colors: Indices, wanted: Indices) -> Indices:
    """The tile that has each quadruple of `wanted`."""
    digits = (colors.max() + 1) ** np.arange(4)
    order = np.argsort(colors @ digits)
    return np.asarray(order[np.searchsorted((colors @ digits)[order], wanted @ digits)])
