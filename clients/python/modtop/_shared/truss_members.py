"""Bars in line that are one member, since nothing else acts on the joints between them."""

from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals

SAME_AREA = 1e-3
_STRAIGHT = 1e-9  # the share by which two bars in line may be longer than their chord


@dataclass(frozen=True)
class TrussMembers:
    """`ends` [members, 2] are nodes, and `of_bars` [bars] gives each bar's member.

    `areas` are the least along each member. With the `stiffness_areas` a member stretches as its bars do.
    Each of the `inner_nodes` lies in its one of the `inner_members`, at its share of the length.
    """

    ends: Indices
    of_bars: Indices
    lengths: Reals
    volumes: Reals
    areas: Reals
    stiffness_areas: Reals
    inner_nodes: Indices
    inner_members: Indices
    inner_shares: Reals

    def with_inner_nodes(self, motions: Reals) -> Reals:
        """The motions [..., nodes, axes], in which the inner nodes now follow their members' ends."""
        (first, last), shares = self.ends[self.inner_members].T, self.inner_shares[:, None]
        filled = motions.copy()
        filled[..., self.inner_nodes, :] = (1 - shares) * motions[..., first, :] + shares * motions[
            ..., last, :
        ]
        return filled

    def lumped_volumes(self, nodes: int) -> Reals:
        """[nodes]: half of each member at each of its ends."""
        return np.bincount(self.ends.ravel(), np.repeat(self.volumes / 2, 2), nodes).astype(np.float64)


def merged_members(points: Reals, bars: Indices, areas: Reals, is_joint: Flags) -> TrussMembers:
    """The members of `bars` [bars, 2] with positive areas. None passes a node that `is_joint` [nodes]."""
    lengths = np.linalg.norm(points[bars[:, 1]] - points[bars[:, 0]], axis=1)
    inner, pairs = _inner_nodes(points, bars, areas, lengths, is_joint)
    of_bars = np.unique(linked(len(bars), pairs), return_inverse=True)[1]
    is_end = ~np.isin(bars, inner)
    by_member = np.argsort(np.repeat(of_bars, 2)[is_end.ravel()], kind="stable")
    ends = bars[is_end][by_member].reshape(-1, 2)
    whole, volumes, flexibilities = (
        np.bincount(of_bars, values).astype(np.float64)
        for values in (lengths, areas * lengths, lengths / areas)
    )
    least = np.full(len(ends), np.inf)
    np.minimum.at(least, of_bars, areas)
    within = of_bars[pairs[:, 0]]
    shares = np.linalg.norm(points[inner] - points[ends[within, 0]], axis=1) / whole[within]
    return TrussMembers(ends, of_bars, whole, volumes, least, whole / flexibilities, inner, within, shares)


def _inner_nodes(
    points: Reals, bars: Indices, areas: Reals, lengths: Reals, is_joint: Flags
) -> tuple[Indices, Indices]:
    """The nodes within members, and the two bars [nodes, 2] at each."""
    degrees = np.bincount(bars.ravel(), minlength=len(points))
    nodes = np.flatnonzero((degrees == 2) & ~is_joint)
    firsts = np.cumsum(degrees) - degrees
    pairs = np.argsort(bars.ravel(), kind="stable")[firsts[nodes, None] + [0, 1]] // 2
    far = bars[pairs].sum(axis=2) - nodes[:, None]
    chords = np.linalg.norm(points[far[:, 1]] - points[far[:, 0]], axis=1)
    in_line = lengths[pairs].sum(axis=1) <= (1 + _STRAIGHT) * chords
    alike = np.ptp(areas[pairs], axis=1) <= SAME_AREA * areas[pairs].max(axis=1)
    return nodes[in_line & alike], pairs[in_line & alike]


def linked(count: int, pairs: Indices) -> Indices:
    """[count]: for each item, the first one to which a chain of `pairs` [links, 2] ties it."""
    first = np.arange(count)
    while len(pairs) and ((ends := first[pairs])[:, 0] != ends[:, 1]).any():
        np.minimum.at(first, ends.max(axis=1), ends.min(axis=1))
        while ((higher := first[first]) != first).any():
            first = higher
    return first
