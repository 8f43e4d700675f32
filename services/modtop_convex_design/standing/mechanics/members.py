"""The members that some of the candidate bars make, and their matrices in band storage."""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.truss_members import linked
from modtop_convex_design.standing.problem import GroundStructure

_KINK = 5e-5
"""Bars that meet at less than this angle, in radians, lie in line."""


class Members:
    """Some of the candidate `bars`. Those in line at a joint with nothing else on it are one member.

    With `areas` [bars], only bars of equal area run through a joint. `member_of` is [bars], `splices` are the
    pairs [count, 2] of them that run through, and `is_joint` [nodes] marks the ends of members. The unknowns
    are the free motions of the joints and of the carried nodes; the index `unknowns` stands for any other.
    """

    def __init__(self, ground: GroundStructure, bars: Indices, areas: Reals | None = None) -> None:
        self.ground, self.bars = ground, bars
        nodes = ground.bars[bars].ravel()
        degrees = np.bincount(nodes, minlength=len(ground.points))
        at_plain_joints = np.flatnonzero(((degrees == 2) & ~ground.is_acted_on)[nodes])
        pairs = at_plain_joints[np.argsort(nodes[at_plain_joints], kind="stable")].reshape(-1, 2)
        outward = ground.directions[bars[pairs // 2]] * (1 - 2 * (pairs % 2))[..., None]
        in_line = np.abs(outward.sum(axis=1)).max(axis=1) < _KINK
        if areas is not None:
            in_line &= np.isclose(areas[pairs[:, 0] // 2], areas[pairs[:, 1] // 2], rtol=1e-6, atol=0)
        self.splices = pairs[in_line] // 2
        self.is_joint: Flags = degrees > 0
        self.is_joint[nodes[pairs[in_line, 0]]] = False
        self.first_bars, self.member_of = np.unique(linked(len(bars), self.splices), return_inverse=True)
        at_joints = np.flatnonzero(self.is_joint[nodes])
        self.ends = nodes[at_joints[np.argsort(self.member_of[at_joints // 2], kind="stable")]].reshape(-1, 2)
        spans = ground.points[self.ends[:, 1]] - ground.points[self.ends[:, 0]]
        self.lengths: Reals = np.sqrt((spans**2).sum(axis=1))

        moves = (ground.is_free & (self.is_joint | ground.is_carried)[:, None])[ground.node_order]
        self.unknowns = int(moves.sum())
        self.numbers = np.empty(moves.shape, dtype=np.int64)
        self.numbers[ground.node_order] = np.where(
            moves, moves.cumsum().reshape(moves.shape) - 1, self.unknowns
        )
        self.freedoms = self.numbers[self.ends].reshape(len(self.ends), 2 * ground.axes)
        # [members, axes, freedoms]: the second end's motion less the first's.
        self.relative = np.concatenate(
            [-ground.free_axes[self.ends[:, 0]], ground.free_axes[self.ends[:, 1]]], axis=2
        )
        self.cosines: Reals = np.einsum("ma,mak->mk", spans / self.lengths[:, None], self.relative)
        lowest = self.freedoms.min(axis=1, keepdims=True)
        widths = np.where(self.freedoms < self.unknowns, self.freedoms - lowest, 0)
        self.width = 1 + max(int(widths.max(initial=0)), ground.axes - 1)
        self._places = self._band_places(self.freedoms)

    def __len__(self) -> int:
        return len(self.ends)

    @cached_property
    def along(self) -> Reals:
        """[members, freedoms, freedoms]: a member's stiffness for E·a/l = 1."""
        return self.cosines[:, :, None] * self.cosines[:, None, :]

    @cached_property
    def across(self) -> Reals:
        """The same shape: its geometric stiffness for a tension of q/l = 1."""
        return np.asarray(self.relative.swapaxes(1, 2) @ self.relative - self.along)

    def matrix(self, blocks: Reals, factors: Reals) -> Reals:
        """The members' `blocks` times their `factors`, summed, as a lower band [width, unknowns]."""
        return self._band(self._places, blocks * factors[:, None, None])

    def nodal_matrix(self, values: Reals) -> Reals:
        """The band for springs or masses [nodes, axes]."""
        nodes = np.flatnonzero(values.any(axis=1))
        axes = self.ground.free_axes[nodes]
        return self._band(
            self._band_places(self.numbers[nodes]), axes.swapaxes(1, 2) * values[nodes, None] @ axes
        )

    def on_unknowns(self, vectors: Reals) -> Reals:
        """[unknowns + 1, count] from [count, nodes, axes] along the free axes. The last row is 0."""
        columns = np.zeros((self.unknowns + 1, len(vectors)))
        columns[self.numbers] = vectors.transpose(1, 2, 0)
        columns[-1] = 0
        return columns

    def on_nodes(self, motions: Reals) -> Reals:
        """[nodes, axes, count] along x, y and z, from motions [unknowns + 1, count]."""
        return self.ground.free_axes @ motions[self.numbers]

    def elongations(self, motions: Reals) -> Reals:
        """[members, count] for motions [unknowns + 1, count]."""
        total = np.zeros((len(self), motions.shape[1]))
        for cosines, freedoms in zip(self.cosines.T, self.freedoms.T, strict=True):
            total += cosines[:, None] * motions[freedoms]
        return total

    def summed(self, forces: Reals) -> Reals:
        """[unknowns + 1]: the sum of the forces [members, freedoms] on the members' ends."""
        return np.bincount(self.freedoms.ravel(), forces.ravel(), self.unknowns + 1).astype(np.float64)

    def _band_places(self, freedoms: Indices) -> Indices:
        rows, columns = freedoms[:, :, None], freedoms[:, None, :]
        is_kept = (columns <= rows) & (rows < self.unknowns)
        return np.where(is_kept, columns * (self.width - 1) + rows, self.unknowns * self.width).ravel()

    def _band(self, places: Indices, blocks: Reals) -> Reals:
        entries = np.bincount(places, blocks.ravel(), self.unknowns * self.width + 1).astype(
            np.float64, copy=False
        )
        return entries[:-1].reshape(self.unknowns, self.width).T


class Factors:
    """The Cholesky factors of a band. They serve only if the matrix `is_definite`."""

    def __init__(self, band: Reals) -> None:
        self._band, failure = dpbtrf(band, lower=1)
        self.is_definite = not failure

    def solve(self, loads: Reals) -> Reals:
        """For loads [unknowns + 1, count], whose last row does not count. That of the motions is 0."""
        motions = np.zeros_like(loads)
        if loads[:-1].size:
            motions[:-1] = dpbtrs(self._band, loads[:-1], lower=1)[0]
        return motions
