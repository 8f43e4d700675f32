"""Better sections, by changing up to five of them at once.

A beam search on the linearized ratios lists the sets of changes that promise most, and analyses check them.
As an integer program, the same choice takes HiGHS over twenty times as long for 72 sizes.
"""

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.standing.mechanics import sensitivities
from modtop_convex_design.standing.mechanics.analysis import Analysis
from modtop_convex_design.standing.sizing.catalog import nearest_sections, rank
from modtop_convex_design.standing.sizing.continuous import FEASIBLE

MOST_SIZES = 150
_WINDOW, _REACH = 2, 1.15
"""A size may move by this many sections, and to any section within this factor of its area."""
_MOST_CHANGES, _MOST_CHECKS, _MOST_ROUNDS = 5, 60, 30
_MOST_ENTRIES = 1_000_000
_DOUBT = 0.005
"""The linearized ratios may err on the safe side, so they may exceed their limit by this share."""


def exchanged(best: Analysis, areas: Reals) -> Analysis:
    """The design or a better one, with sizes among `areas`."""
    layout, seen = best.layout, set[bytes]()
    cap = layout.problem.sections.max_sizes or len(areas)
    for _ in range(_MOST_ROUNDS):
        before, checks = best, 0
        for choice in _promising(best, areas):
            if checks == _MOST_CHECKS or layout.problem.effort.is_late:
                break
            is_heavier = (
                layout.problem.limits.minimizes_volume and layout.total_lengths @ areas[choice] >= best.volume
            )
            if (
                choice.tobytes() in seen
                or len(np.unique(choice)) > cap
                or (is_heavier and best.worst_ratio <= FEASIBLE)
            ):
                continue
            seen.add(choice.tobytes())
            best, checks = min(best, Analysis(layout, areas[choice]), key=rank), checks + 1
        if best is before:
            break
    return best


class _Effects:
    """What each change of one section adds to the objective, as a share, and to the ratios [changes, rows].

    The first `whole` rows are those of the truss as a whole, which a thicker member anywhere can mend.
    """

    def __init__(self, center: Analysis, areas: Reals) -> None:
        layout, problem = center.layout, center.layout.problem
        self.choice = nearest_sections(areas, center.sizes)
        near = np.abs(np.arange(len(areas)) - self.choice[:, None]) <= _WINDOW
        near |= np.abs(np.log(areas / center.sizes[:, None])) <= np.log(_REACH)
        if len(used := np.unique(self.choice)) == problem.sections.max_sizes:
            near[:] = np.isin(np.arange(len(areas)), used)
        near[np.arange(layout.sizes), self.choice] = False
        self.size, self.section = size, section = np.nonzero(near)
        factors = areas[section] / center.sizes[size]
        volumes = sensitivities.volume_gradient(center)[size] * (factors - 1)
        whole, members = sensitivities.stiffness_ratios(center), sensitivities.critical_members(center)
        forces = sensitivities.force_ratios(center, members)
        inertias = problem.sections.inertia(areas)[section] / problem.sections.inertia(center.sizes)[size]
        is_own = layout.size_of[members.members, None] == size
        strengthening = (np.where(members.is_euler[:, None], inertias, factors) - 1) * is_own
        self.whole = 1 + len(whole.values)
        self.excess = (
            np.concatenate([[center.volume / problem.limits.volume], whole.values, forces.values]) - 1
        )
        self.ratios = np.vstack(
            [
                volumes / problem.limits.volume,
                whole.gradients[:, size] * (1 - 1 / factors),
                forces.gradients[:, size] * np.log(factors) - strengthening,
            ]
        ).T
        self.objective = volumes / center.objective
        if not problem.limits.minimizes_volume:
            self.objective = (
                sensitivities.objective_gradient(center)[size] * (1 - 1 / factors) / center.objective
            )


def _promising(center: Analysis, areas: Reals) -> Indices:
    """[candidates, sizes]: choices of sections, the likeliest to be better first."""
    effects = _Effects(center, areas)
    width = min(max(_MOST_ENTRIES // max(effects.ratios.size, 1), 10), 150)
    choices, gains, excess = effects.choice[None], np.zeros(1), effects.excess[None]
    keys = np.random.default_rng(0).integers(2**40, size=len(effects.size))
    signatures, found, scores = np.zeros(1, dtype=np.int64), [choices[:0]], [gains[:0]]
    for _ in range(_MOST_CHANGES):
        parent, change = np.nonzero(choices[:, effects.size] == effects.choice[effects.size])
        signatures, distinct = np.unique(signatures[parent] + keys[change], return_index=True)
        parent, change = parent[distinct], change[distinct]
        gains, excess = gains[parent] + effects.objective[change], excess[parent] + effects.ratios[change]
        center.layout.problem.effort.add(40, 30 * excess.size)
        worst = excess.max(axis=1)
        hopeful = np.flatnonzero((gains < -1e-9) & (worst < _DOUBT))
        if center.worst_ratio > FEASIBLE:
            hopeful = np.flatnonzero(worst < center.worst_ratio - 1)
        # A step toward a better design may itself be heavier, or beyond the limits.
        merits = gains + np.maximum(excess[:, : effects.whole].max(axis=1), -0.05)
        merits += np.maximum(excess[:, effects.whole :], 0).sum(axis=1)
        score = gains + 10 * np.maximum(worst, 0)
        hopeful = hopeful[np.argsort(score[hopeful], kind="stable")[: 4 * _MOST_CHECKS]]
        kept = np.argsort(merits, kind="stable")[:width]
        both = np.concatenate([kept, hopeful])
        choices = choices[parent[both]]
        choices[np.arange(len(both)), effects.size[change[both]]] = effects.section[change[both]]
        found.append(choices[len(kept) :])
        scores.append(score[hopeful])
        choices, gains, excess, signatures = choices[: len(kept)], gains[kept], excess[kept], signatures[kept]
    return np.vstack(found)[np.argsort(np.concatenate(scores), kind="stable")]
