"""The ratios that come near their limit, with their exact derivatives by the logarithms of the sizes.

A response w·u has the derivative λ·(∂f − ∂K·u), where K·λ = w. One solve gives the adjoints λ of all rows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.standing.mechanics.analysis import NEAR, Analysis

_MOST_DISPLACEMENTS = 40
_MOST_BY_SIZE = 8


@dataclass(frozen=True)
class Ratios:
    """`values` [rows], and `gradients` [rows, sizes] by the logarithms of the sizes."""

    values: Reals
    gradients: Reals

    @classmethod
    def joined(cls, parts: Sequence["Ratios"]) -> "Ratios":
        return cls(
            np.concatenate([part.values for part in parts]), np.vstack([part.gradients for part in parts])
        )


@dataclass(frozen=True)
class MemberRows:
    """[rows] each: a member under a load case, and whether the row is Euler's limit or that on stress."""

    members: Indices
    cases: Indices
    is_euler: Indices


def critical_members(analysis: Analysis) -> MemberRows:
    """The few rows of each size that come nearest to their limit."""
    layout = analysis.layout
    ratios = np.stack([analysis.stress_ratios, np.sqrt(np.maximum(analysis.euler_ratios, 0))], axis=2)
    worst = layout.max_by_size(ratios.max(axis=(1, 2), initial=0))[layout.size_of]
    members, cases, is_euler = np.nonzero(ratios > np.maximum(NEAR, 0.7 * worst)[:, None, None])
    order = np.lexsort((-ratios[members, cases, is_euler], layout.size_of[members]))
    sizes = layout.size_of[members[order]]
    kept = order[np.arange(len(order)) - np.searchsorted(sizes, sizes) < _MOST_BY_SIZE]
    return MemberRows(members[kept], cases[kept], is_euler[kept])


def force_ratios(analysis: Analysis, rows: MemberRows) -> Ratios:
    """The members' ratios. The gradients are those of their forces alone, at a fixed area and inertia."""
    members, each = analysis.layout.members, np.arange(len(rows.members))
    at = rows.members, rows.cases
    values = np.where(rows.is_euler, analysis.euler_ratios[at], analysis.stress_ratios[at])
    per_elongation = values / analysis.forces[at] * analysis.axial_stiffnesses[rows.members]
    loads = np.zeros((members.unknowns + 1, len(each)))
    loads[members.freedoms[rows.members], each[:, None]] = (
        per_elongation[:, None] * members.cosines[rows.members]
    )
    gradients = _through_motions(analysis, analysis.factors.solve(loads), rows.cases)
    gradients[each, analysis.layout.size_of[rows.members]] += values
    return Ratios(values, gradients)


def member_ratios(analysis: Analysis, rows: MemberRows) -> Ratios:
    """The same with whole gradients."""
    ratios, layout = force_ratios(analysis, rows), analysis.layout
    exponents = np.where(rows.is_euler, layout.problem.sections.exponent(analysis.areas[rows.members]), 1)
    ratios.gradients[np.arange(len(exponents)), layout.size_of[rows.members]] -= exponents * ratios.values
    return ratios


def stiffness_ratios(analysis: Analysis) -> Ratios:
    """The limits on the truss as a whole: displacements, compliances, buckling and frequencies."""
    limits = analysis.layout.problem.limits
    parts = [_displacements(analysis)]
    if len(cases := np.flatnonzero(np.isfinite(limits.compliances))):
        gradients = _compliance_gradients(analysis, cases) / limits.compliances[cases, None]
        parts.append(Ratios((analysis.compliances / limits.compliances)[cases], gradients))
    parts += [
        _buckling(analysis, case) for case, (ratios, _) in enumerate(analysis.buckling_modes) if len(ratios)
    ]
    if len(analysis.vibration_modes[0]):
        parts.append(_vibration(analysis))
    return Ratios.joined(parts)


def volume_gradient(analysis: Analysis) -> Reals:
    return analysis.layout.total_lengths * analysis.sizes


def objective_gradient(analysis: Analysis) -> Reals:
    limits = analysis.layout.problem.limits
    if limits.minimizes_volume:
        return volume_gradient(analysis)
    return limits.weights @ _compliance_gradients(analysis, np.arange(len(limits.weights)))


def _through_motions(analysis: Analysis, adjoints: Reals, cases: Indices) -> Reals:
    """[rows, sizes]: λ·(∂f − ∂K·u) for the `adjoints` [unknowns + 1, rows]."""
    layout, members = analysis.layout, analysis.layout.members
    layout.problem.effort.add(50, len(cases) * (10 * members.unknowns * members.width + 150 * len(members)))
    by_member = (
        _work_of_weight(analysis, adjoints, cases) - members.elongations(adjoints) * analysis.forces[:, cases]
    )
    return layout.sum_by_size(by_member).T


def _work_of_weight(analysis: Analysis, motions: Reals, cases: Indices) -> Reals | float:
    """[members, rows]: the work of each member's own weight in a row's case on that row's motion."""
    layout = analysis.layout
    if not layout.problem.has_weight:
        return 0.0
    work = np.zeros((len(layout.members), len(cases)))
    for weights, freedoms in zip(layout.weights.T, layout.members.freedoms.T, strict=True):
        work += weights[:, cases] * motions[freedoms]
    return work * analysis.areas[:, None]


def _compliance_gradients(analysis: Analysis, cases: Indices) -> Reals:
    energies = analysis.forces[:, cases] ** 2 / analysis.axial_stiffnesses[:, None]
    return analysis.layout.sum_by_size(
        2 * _work_of_weight(analysis, analysis.motions[:, cases], cases) - energies
    ).T


def _displacements(analysis: Analysis) -> Ratios:
    layout, ratios = analysis.layout, analysis.displacement_ratios
    sizes = np.abs(ratios).ravel()
    near = np.flatnonzero(sizes > max(NEAR, 0.6 * sizes.max(initial=0)))
    near = near[np.argsort(-sizes[near], kind="stable")[:_MOST_DISPLACEMENTS]]
    if not len(near):
        return Ratios(np.zeros(0), np.zeros((0, layout.sizes)))
    nodes, axes, cases = np.unravel_index(near, ratios.shape)
    scales = np.sign(ratios.ravel()[near]) / layout.problem.limits.displacements[cases]
    loads = np.zeros((layout.members.unknowns + 1, len(near)))
    directions = layout.problem.ground.free_axes[nodes, axes]
    loads[layout.members.numbers[nodes], np.arange(len(near))[:, None]] = scales[:, None] * directions
    return Ratios(sizes[near], _through_motions(analysis, analysis.factors.solve(loads), cases))


def _buckling(analysis: Analysis, case: int) -> Ratios:
    """μ = Σ c·q with c = −factor·(the member's turn)²·l, which changes through the forces q and through K."""
    layout, members = analysis.layout, analysis.layout.members
    ratios, shapes = analysis.buckling_modes[case]
    by_force = -layout.problem.limits.buckling_factor * _forms(analysis, members.across, shapes)
    by_force /= members.lengths[:, None]
    pulls = by_force * analysis.axial_stiffnesses[:, None]
    loads = np.array([members.summed(pull[:, None] * members.cosines) for pull in pulls.T]).T
    direct = by_force * analysis.forces[:, [case]] - ratios * _strain_energies(analysis, shapes)
    indirect = _through_motions(analysis, analysis.factors.solve(loads), np.full(len(ratios), case))
    return Ratios(ratios, layout.sum_by_size(direct).T + indirect)


def _vibration(analysis: Analysis) -> Ratios:
    layout, (ratios, shapes) = analysis.layout, analysis.vibration_modes
    masses = _forms(analysis, layout.mass_blocks, shapes) * analysis.areas[:, None]
    inertial = (2 * math.pi * layout.problem.limits.frequency) ** 2 * masses
    return Ratios(ratios, layout.sum_by_size(inertial - ratios * _strain_energies(analysis, shapes)).T)


def _forms(analysis: Analysis, blocks: Reals, shapes: Reals) -> Reals:
    """[members, modes]: φᵀ·block·φ."""
    own = shapes[analysis.layout.members.freedoms]
    return np.asarray((own * (blocks @ own)).sum(axis=1))


def _strain_energies(analysis: Analysis, shapes: Reals) -> Reals:
    return analysis.axial_stiffnesses[:, None] * analysis.layout.members.elongations(shapes) ** 2
