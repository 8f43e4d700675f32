"""From the optimum's areas to a lattice that can be printed (section 2.3.3)."""

import enum
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_fe_assembly.reinforced_beam.tube import Tube

# A bar with less than this share of both its printable area and the largest area is left out. Such bars
# only keep pinned joints from swinging, which rigid joints do by themselves.
_HAIR = 0.01
# A corner guide's legs, as a share of the mandrel's side.
_LEG = 0.2
# A node this close to the mandrel, as a share of its side, needs no guide.
_TOUCHING = 0.01


class Role(enum.IntEnum):
    BAR = 1
    TIE = 2
    GUIDE = 3


@dataclass(frozen=True)
class Printer:
    max_slenderness: float
    min_side: float

    def least_sides(self, lengths: Reals) -> Reals:
        return np.maximum(lengths / self.max_slenderness, self.min_side)


@dataclass(frozen=True)
class Lattice:
    """Square bars between `ends` [bars, 2] among `points`, which start with the tube's.

    `bearings` [count, 2] are the nodes that rest on the mandrel, each with the axis along which it does.
    """

    points: Reals
    ends: Indices
    sides: Reals
    roles: Indices
    bearings: Indices

    @property
    def lengths(self) -> Reals:
        return np.asarray(np.linalg.norm(self.points[self.ends[:, 1]] - self.points[self.ends[:, 0]], axis=1))


def printable(tube: Tube, areas: Reals, printer: Printer) -> Lattice:
    """Square sections, ties, nodes at the crossings, the slenderness rule, and the mandrel's guides."""
    lengths = np.linalg.norm(tube.points[tube.bars[:, 1]] - tube.points[tube.bars[:, 0]], axis=1)
    kept = areas > _HAIR * np.minimum(printer.least_sides(lengths) ** 2, areas.max(initial=0))
    kept = _without_dangling(tube, kept)
    ties = _ties(tube, tube.bars[kept])
    lattice = Lattice(
        tube.points,
        np.concatenate([tube.bars[kept], ties]),
        np.append(np.sqrt(areas[kept]), np.zeros(len(ties))),
        np.repeat([Role.BAR, Role.TIE], [kept.sum(), len(ties)]),
        np.empty((0, 2), np.int64),
    )
    lattice = _split_at_crossings(tube, lattice)
    return _with_guides(
        tube, replace(lattice, sides=np.maximum(lattice.sides, printer.least_sides(lattice.lengths)))
    )


def _without_dangling(tube: Tube, kept: Flags) -> Flags:
    """A bar that ends in the air carries nothing."""
    anchored = tube.on_wall | tube.bears_on_mandrel.any(axis=1)
    while True:
        lonely = (np.bincount(tube.bars[kept].ravel(), minlength=len(anchored)) == 1) & ~anchored
        if not lonely.any():
            return kept
        kept = kept & ~lonely[tube.bars].any(axis=1)


def _ties(tube: Tube, bars: Indices) -> Indices:
    """[ties, 2]: the bars that make each segment one piece, which rests on all four sides of the mandrel.

    A segment's nodes lie in one station. Those that its own bars do not join to the wall get a straight
    line of ties toward the nearest wall.
    """
    flat = bars[tube.cells[bars[:, 0], 0] == tube.cells[bars[:, 1], 0]]
    count = len(tube.points)
    parts = connected_components(
        coo_array((np.ones(len(flat)), flat.T), shape=(count, count)), directed=False
    )[1]
    held, ties = set(parts[tube.on_wall].tolist()), []
    wanted = np.union1d(bars, _missing_bearings(tube, bars))
    to_walls = np.column_stack([tube.points[:, 1:], (tube.size - tube.points)[:, 1:]]).round(
        12 - int(np.log10(tube.size[1:].max()))
    )
    for node in wanted[np.argsort(to_walls[wanted].min(axis=1), kind="stable")].tolist():
        step = np.array([[0, -1, 0], [0, 0, -1], [0, 1, 0], [0, 0, 1]])[to_walls[node].argmin()]
        while parts[node] not in held:
            outer = tube.node_at(tube.cells[node] + step)
            if outer < 0:
                break
            if parts[outer] != parts[node]:
                ties.append((node, outer))
                parts[parts == parts[node]] = parts[outer]
            node = outer
    return np.array(ties, dtype=np.int64).reshape(-1, 2)


def _missing_bearings(tube: Tube, bars: Indices) -> Indices:
    """For each side of the mandrel on which no node of a station rests yet, the node nearest its middle."""
    used = np.isin(np.arange(len(tube.points)), bars)
    offsets, missing = 2 * tube.cells - tube.blocks, []
    for axis, sign in ((1, -1), (1, 1), (2, -1), (2, 1)) if tube.mandrel else ():
        side = np.flatnonzero(tube.bears_on_mandrel[:, axis - 1] & (sign * offsets[:, axis] > 0))
        by_station = side.reshape(tube.blocks[0] + 1, -1)
        middle = np.abs(offsets[by_station[0], 3 - axis] - sign / 2).argmin()
        missing += by_station[~used[by_station].any(axis=1), middle].tolist()
    return np.array(missing, dtype=np.int64)


def _split_at_crossings(tube: Tube, lattice: Lattice) -> Lattice:
    """Bars between neighbors cross only at their middles: the center of a block, or of one of its faces."""
    middles, middle_of, counts = np.unique(
        tube.cells[lattice.ends].sum(axis=1), axis=0, return_inverse=True, return_counts=True
    )
    crossed = counts[middle_of.ravel()] > 1
    nodes = (len(lattice.points) + np.cumsum(counts > 1) - 1)[middle_of.ravel()[crossed]]
    first, second = lattice.ends[crossed].T
    origins = np.concatenate([np.flatnonzero(~crossed), *[np.flatnonzero(crossed)] * 2])
    return replace(
        lattice,
        points=np.concatenate([lattice.points, middles[counts > 1] * tube.spacing / 2]),
        ends=np.concatenate(
            [lattice.ends[~crossed], np.column_stack([first, nodes]), np.column_stack([nodes, second])]
        ),
        sides=lattice.sides[origins],
        roles=lattice.roles[origins],
    )


def _with_guides(tube: Tube, lattice: Lattice) -> Lattice:
    """From each node of the ring that has bars, a post to the mandrel, as thick as the thickest of them.

    At an edge of the mandrel, the post ends in an L that wraps around it.
    """
    thickest = np.zeros(len(lattice.points))
    np.maximum.at(thickest, lattice.ends, lattice.sides[:, None])
    points, ends, sides, bearings = list(lattice.points), [], [], []

    def extend(node: int, step: Reals, side: float) -> int:
        points.append(points[node] + step)
        ends.append((node, len(points) - 1))
        sides.append(side)
        return len(points) - 1

    for node in np.flatnonzero(
        tube.bears_on_mandrel.any(axis=1) & (thickest[: len(tube.points)] > 0)
    ).tolist():
        offset, axes = tube.points[node] - tube.size / 2, 1 + np.flatnonzero(tube.bears_on_mandrel[node])
        inward = -np.sign(offset)[axes, None] * np.eye(3)[axes]
        gaps, tip = np.abs(offset[axes]) - tube.mandrel / 2, node
        if (apart := gaps > _TOUCHING * tube.mandrel).any():
            side = min(float(thickest[node]), float(gaps[apart].min()))
            tip = extend(node, (gaps - side / 2)[apart] @ inward[apart], side)
            if len(axes) == 2:
                for along, across in zip(inward, axes[::-1], strict=True):
                    bearings.append((extend(tip, (side / 2 + _LEG * tube.mandrel) * along, side), across))
        bearings += [(tip, axis) for axis in axes]
    return Lattice(
        np.array(points),
        np.concatenate([lattice.ends, np.array(ends, dtype=np.int64).reshape(-1, 2)]),
        np.append(lattice.sides, sides),
        np.append(lattice.roles, np.full(len(sides), Role.GUIDE)),
        np.array(bearings, dtype=np.int64).reshape(-1, 2),
    )
