"""The check of a plane frame: stress from axial force and bending, and buckling in its plane."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.truss_members import merged_members
from modtop_fe_assembly.checks import findings, stability
from modtop_fe_assembly.checks.findings import Findings, Mode
from modtop_fe_assembly.frames import elements
from modtop_fe_assembly.frames.elements import CURVATURE, STRETCH, SWAY, Members
from modtop_fe_assembly.frames.frame import Frame, FrameResponse
from modtop_fe_assembly.frames.member_response import member_response
from modtop_fe_assembly.frames.spans import AXIAL, BENDING
from modtop_fe_assembly.frames.structure import SupportedFrame
from modtop_fe_assembly.structures.bar_sections import BarSections

# With this many cubic pieces, a member clamped at both ends buckles 0.05% late.
_PIECES = 8


@dataclass(frozen=True)
class LoadedFrame:
    """A frame of `members` with given `sizes`, and its `response`. Only those with a size are checked.

    One without inertia is a pin-ended bar, and counts as a solid rod against its Euler load.
    """

    frame: Frame
    members: Members
    sizes: Reals
    response: FrameResponse
    shear_modulus: float | None

    @cached_property
    def used(self) -> Indices:
        return np.flatnonzero(self.sizes)

    @cached_property
    def bends(self) -> Flags:
        return np.asarray(self.members.rigidities[self.used, BENDING].any(axis=1))

    @cached_property
    def inertias(self) -> Reals:
        areas, families = self.sizes[self.used], [self.frame.families[member] for member in self.used]
        own = [f.quadratic * a**2 + f.cubic * a**3 for f, a in zip(families, areas, strict=True)]
        return np.where(self.bends, own, BarSections().inertia(areas))

    def check(self) -> Findings:
        points, areas = self.frame.structure.points, self.sizes[self.used]
        stresses, displacements = self._stresses_and_displacements()
        tensions = self._tensions()
        tensions[abs(tensions) <= 1e-10 * areas[:, None] * stresses.max(axis=1)[:, None, None]] = 0
        least = tensions.min(axis=2)
        ratios = findings.euler_ratios(least, self._modulus, self.inertias, self._unbraced_lengths())
        count, motion = stability.mechanisms(self._kept.even_strains())
        nodal = self._kept.translations(motion)
        if count:
            factor, global_factor = 0.0, math.inf
            mode: Mode | None = Mode(nodal)
        else:
            ceiling = findings.buckling_ceiling(least / areas / self._modulus, ratios)
            global_factor, mode = self._buckling(tensions, ceiling)
            factor, mode = findings.first_to_buckle(ratios * ~self.bends, global_factor, mode, points)
        loose = np.flatnonzero(nodal.any(axis=1))
        return Findings(count, loose, factor, global_factor, mode, stresses, ratios, displacements)

    @property
    def _modulus(self) -> float:
        return float(self.members.rigidities[0, AXIAL, 1])

    def _stresses_and_displacements(self) -> tuple[Reals, Reals]:
        """|N|/a + |M|·c/I with the largest N and M of each member. A bare law counts as a rectangle."""
        used, areas, points = self.used, self.sizes[self.used], self.frame.structure.points
        depths = np.array(self.frame.depths(self.sizes))[used]
        edges = np.where(np.isnan(depths), np.sqrt(3 * self.inertias / areas), depths / 2)
        stresses, displacements = [], []
        for loading, motion, forces in zip(self.frame.loadings, *self.response[1:], strict=True):
            found = member_response(self.members, self.sizes, loading.spans, motion, forces)
            bending = found.largest_moments[used] * edges / self.inertias
            stresses.append(found.largest_tensions[used] / areas + bending)
            at_nodes = motion[: 3 * len(points)].reshape(-1, 3)[:, :2]
            displacements.append(max(abs(at_nodes).max(), abs(found.displacements[used]).max()))
        return np.array(stresses), np.array(displacements)

    def _tensions(self) -> Reals:
        """[cases, members, pieces]: at the middle of each piece."""
        tensions = np.repeat(self.response.element_forces[:, :, STRETCH, None], _PIECES, axis=2)
        for case, loading in zip(tensions, self.frame.loadings, strict=True):
            for member, span in loading.spans.items():
                case[member] += span.tension((np.arange(_PIECES) + 0.5) / _PIECES * span.length)
        return tensions[:, self.used]

    def _unbraced_lengths(self) -> Reals:
        """Members that are rigidly joined in line, with nothing else to hold their joint, count as one."""
        structure, ends = self.frame.structure, self.members.nodes[self.used]
        is_joint = np.asarray(structure.springs[: 3 * len(structure.points)].reshape(-1, 3).any(axis=1))
        is_joint[structure.fixed // 3] = True
        is_joint[ends[self.members.hinged[self.used] | ~self.bends[:, None]]] = True
        chains = merged_members(structure.points, ends, np.ones(len(ends)), is_joint)
        return chains.lengths[chains.of_bars]

    def _members_like(
        self, points: Reals, ends: Indices, hinged: Flags, of: Indices, frozen: float
    ) -> Members:
        families = [self.frame.families[member] for member in of]
        return elements.members(points, ends, hinged, families, self._modulus, self.shear_modulus, frozen)

    @cached_property
    def _kept(self) -> SupportedFrame:
        """The frame without the members that vanish."""
        whole, used = self.frame.structure, self.used
        kept = self._members_like(
            whole.points, self.members.nodes[used], self.members.hinged[used], used, 0.0
        )
        nodal = 3 * len(whole.points)
        springs = np.pad(whole.springs[:nodal], (0, kept.strains.shape[1] - nodal))
        return SupportedFrame(whole.points, kept, whole.fixed, springs, whole.node_axes)

    def _subdivided(self) -> tuple[Members, Indices, Flags]:
        """The pieces, each member's nodes [members, pieces + 1], and which [members, pieces] exist.

        A member without inertia stays whole, as its first piece.
        """
        points, ends, bends = self.frame.structure.points, self.members.nodes[self.used], self.bends
        shares = np.arange(1, _PIECES)[:, None] / _PIECES
        inner = (1 - shares) * points[ends[bends, :1]] + shares * points[ends[bends, 1:]]
        nodes = np.repeat(ends, [1, _PIECES], axis=1)
        nodes[bends, 1:-1] = len(points) + np.arange(inner.size // 2).reshape(-1, _PIECES - 1)
        hinged = np.zeros((len(ends), _PIECES, 2), dtype=np.bool_)
        hinged[:, 0, 0], hinged[:, -1, 1] = self.members.hinged[self.used].T
        exist = nodes[:, :-1] != nodes[:, 1:]
        pieces = self._members_like(
            np.vstack([points, inner.reshape(-1, 2)]),
            np.stack([nodes[:, :-1], nodes[:, 1:]], axis=2)[exist],
            hinged[exist],
            self.used[np.nonzero(exist)[0]],
            self.members.frozen_shear * _PIECES**2,
        )
        return pieces, nodes, exist

    def _buckling(self, tensions: Reals, ceiling: float) -> tuple[float, Mode | None]:
        if not ceiling:
            return math.inf, None
        (pieces, nodes, exist), kept = self._subdivided(), self._kept
        nodal, total = 3 * len(kept.points), pieces.strains.shape[1]
        of_nodes = kept.basis[:nodal, : kept.basis.shape[1] - (len(kept.springs) - nodal)]
        basis = csr_array(scipy.sparse.block_diag([of_nodes, scipy.sparse.eye_array(total - nodal)]))
        areas = self.sizes[self.used][np.nonzero(exist)[0]]
        laws = (pieces.laws * areas[:, None, None] ** np.arange(4)).sum(axis=2)
        stiffness = _squares(pieces.strains @ basis, laws.ravel()) + _squares(
            basis[:nodal], kept.springs[:nodal]
        )
        slopes, weights = _slopes(pieces)
        slopes = csr_array(slopes @ basis)
        in_pieces = np.where(self.bends[:, None], tensions, tensions.mean(axis=2, keepdims=True))[:, exist]
        softenings = (_squares(slopes, (-case * weights).ravel()) for case in in_pieces)
        if not (first := stability.first_buckling(stiffness, softenings, ceiling)):
            return math.inf, None
        moved = (basis @ first.shape)[: 3 * (max(nodes.max() + 1, len(kept.points)))].reshape(-1, 3)[:, :2]
        shares = np.linspace(0, 1, _PIECES + 1)[:, None]
        straight = (1 - shares) * moved[nodes[:, :1]] + shares * moved[nodes[:, -1:]]
        along = np.where(self.bends[:, None, None], moved[nodes], straight)
        return first.factor, Mode(moved[: len(kept.points)], first.load_case, along_members=along)


def _slopes(pieces: Members) -> tuple[csr_array, Reals]:
    """Rows b [3·pieces, freedoms] and weights [3, pieces] with ∫w′² = Σ weight·(b·u)² along each piece.

    For a cubic w and the chord's rotation ψ, that is L·(ψ² + (θ₂ − θ₁)²/12 + (θ₁ + θ₂ − 2ψ + 2γ)²/20).
    """
    count, modes, _ = pieces.laws.shape
    across = pieces.axes[:, 1] / pieces.lengths[:, None]
    places = np.repeat(np.arange(count), 4), pieces.freedoms[:, [0, 1, 3, 4]].ravel()
    chord = csr_array((np.hstack([-across, across]).ravel(), places), shape=(count, pieces.strains.shape[1]))
    rows = scipy.sparse.vstack([chord, pieces.strains[CURVATURE::modes], pieces.strains[SWAY::modes]])
    bends = pieces.rigidities[:, BENDING].any(axis=1)
    shares = [np.ones(count), bends / 12, bends / 20 / (1 + pieces.frozen_shear) ** 2]
    return csr_array(rows), pieces.lengths * np.array(shares)


def _squares(rows: csr_array, weights: Reals) -> csr_array:
    return csr_array(rows.T @ scipy.sparse.diags_array(weights) @ rows)
