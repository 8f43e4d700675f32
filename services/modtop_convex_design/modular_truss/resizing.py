"""From an analysis to bounds and to the next areas, when the areas are free.

Group g has the total length L, and Q = Σ weight·length·force² over its bars and load cases.
The bars of empty cells stay in the analysis as very thin ghosts, in a last group that is never resized.
"""

import math

import numpy as np
from numpy.typing import NDArray

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.modular_truss.analysis import ELASTIC, FORCE, NEED, PLASTIC, LaneAnalysis, Verdict
from modtop_convex_design.modular_truss.lanes import LANES
from modtop_convex_design.modular_truss.mechanisms import proved_mechanisms
from modtop_convex_design.modular_truss.truss import Truss
from modtop_runtime.kernels import kernel

_LENGTH, _AREA, _STEP, _BEST = range(4)
"""A group's state: L, its area in the analysis, the last factor on it, and its area in the design."""

_BARRIER = 0.2
"""Step k adds this share of the mean area, over k², to every group. As in an interior-point method, that
keeps the strains of unused bars in check, without which the lower bound converges very slowly."""
_THINNEST = 1e-8
_WARM_AGE = 4
"""A warm start counts as this many steps."""
_GHOST = 1e-10
_MOST_GHOSTLY = 1e-4
"""Forces are no design if the ghosts hold more than this share of the compliance."""
_BROKEN = 1e3
"""The overload of a plan whose empty cells cut a load off."""


class Resizing:
    """The groups of the plan in each lane of an analysis."""

    def __init__(self, truss: Truss, analysis: LaneAnalysis) -> None:
        self._truss, self._analysis = truss, analysis
        bars = len(truss.lengths)
        self._groups = np.zeros((bars, LANES), dtype=np.uint32)
        self._counts = np.ones(LANES, dtype=np.int64)
        self._sums, self._state = np.zeros((LANES, 4, bars)), np.ones((LANES, 4, bars))
        self._ages = [0] * LANES
        self._present = np.ones((bars, LANES), dtype=np.bool_)
        self._has_ghosts, self._mechanisms = np.zeros((2, LANES), dtype=np.bool_)
        self._ceiling = truss.ceiling(truss.max_volume)

    def start(self, lane: int, plan: Indices, squared_forces: Reals | None) -> Verdict | None:
        """Put a plan in a lane, with equal areas or with those that suit the squared forces of another."""
        truss = self._truss
        groups = self._groups[:, lane] = truss.layout.groups(plan)
        if (absent := truss.layout.absent(plan)).all():
            return Verdict(math.inf, 0, _BROKEN, True)
        lengths = np.bincount(groups, truss.lengths)
        self._present[:, lane], self._has_ghosts[lane], self._mechanisms[lane] = ~absent, absent.any(), False
        if absent.any():
            lengths = lengths[:-1]
            self._state[lane, _AREA, len(lengths)], self._state[lane, _BEST, len(lengths)] = _GHOST, 0
        areas, age = np.ones(len(lengths)), 0
        if squared_forces is not None and squared_forces[~absent].any():
            sums = np.bincount(groups, squared_forces / truss.lengths)[: len(lengths)]
            areas, age = np.sqrt(sums / lengths), _WARM_AGE
            areas += _BARRIER / age**2 * (areas @ lengths) / lengths.sum()
        self._counts[lane], self._ages[lane] = len(lengths), age
        state = self._state[lane, :, : len(lengths)]
        state[_LENGTH], state[_AREA], state[_STEP] = (
            lengths,
            areas * (truss.max_volume / (areas @ lengths)),
            1,
        )
        return None

    def prepare(self) -> None:
        """Hand the areas to the analysis."""
        _spread(self._groups, self._state, self._analysis.areas)

    def collect(self) -> None:
        """Take the measures from the analysis."""
        counts = self._counts + self._has_ghosts
        _collect(self._analysis.measures, self._groups, counts, self._truss.limited, self._sums)
        suspects = [lane for lane in np.flatnonzero(self._has_ghosts).tolist() if self._ghosts_carry(lane)]
        if not self._mechanisms[suspects].all():
            self._mechanisms[suspects] = proved_mechanisms(self._truss, self._present)[suspects]

    def _ghostly(self, lane: int) -> float:
        """The compliance of the ghosts."""
        if not self._has_ghosts[lane]:
            return 0.0
        sums = self._sums[lane, :, self._counts[lane]]
        return float(sums[FORCE] / _GHOST if self._truss.limited else sums[ELASTIC] * _GHOST)

    def _ghosts_carry(self, lane: int) -> bool:
        return bool(self._ghostly(lane) > _MOST_GHOSTLY * self._analysis.work[lane])

    def judge(self, lane: int) -> Verdict:
        """What the analysis shows of a lane's plan. Also moves its areas on."""
        truss, caution = self._truss, self._analysis.caution
        if self._mechanisms[lane]:
            return Verdict(math.inf, 0, _BROKEN, True)
        age = self._ages[lane] = self._ages[lane] + 1
        thinnest = max(_BARRIER / age**2, _THINNEST)
        objective, bound, overload = _resize(
            self._sums[lane],
            self._state[lane],
            self._counts[lane],
            self._analysis.work[lane],
            truss.max_volume,
            truss.limited,
            thinnest,
        )
        if truss.limited:
            # Forces approach the limits from beyond. While they give no design, aim a little inside.
            caution[lane] = 1 + min((caution[lane] - 1) * age / (age + 3) + 0.5 * max(overload - 1, 0), 0.03)
        if self._has_ghosts[lane] and self._ghosts_carry(lane):
            return Verdict(math.inf, bound, _BROKEN, bound > self._ceiling)
        return Verdict(objective, bound, overload, bound > self._ceiling, 3 * self._ghostly(lane))

    def areas(self, lane: int) -> Reals:
        """The areas that the last verdict's objective belongs to."""
        return self._state[lane, _BEST][self._groups[:, lane]]  # type: ignore[no-any-return]


@kernel
def _spread(groups: NDArray[np.uint32], state: Reals, areas: Reals) -> None:
    for bar in range(len(groups)):
        for lane in range(LANES):
            areas[bar, lane] = state[lane, _AREA, groups[bar, lane]]


@kernel
def _collect(
    measures: Reals, groups: NDArray[np.uint32], counts: Indices, limited: bool, sums: Reals
) -> None:
    """Each group's sum of the bars' measures, or for NEED their largest. Without limits ELASTIC tells all."""
    for lane in range(LANES):
        for measure in range(4):
            sums[lane, measure, : counts[lane]] = 0
    for bar in range(len(groups)):
        for lane in range(LANES):
            group = groups[bar, lane]
            sums[lane, ELASTIC, group] += measures[ELASTIC, bar, lane]
            if limited:
                sums[lane, FORCE, group] += measures[FORCE, bar, lane]
                sums[lane, PLASTIC, group] += measures[PLASTIC, bar, lane]
                sums[lane, NEED, group] = max(sums[lane, NEED, group], measures[NEED, bar, lane])


@kernel
def _resize(
    sums: Reals, state: Reals, count: int, work: float, volume: float, limited: bool, thinnest: float
) -> tuple[float, float, float]:
    """The objective, bound and overload of one lane. Updates its state."""
    lengths, areas = state[_LENGTH, :count], state[_AREA, :count]
    elastic, plastic, loads = sums[ELASTIC, :count], sums[PLASTIC, :count], sums[FORCE, :count]
    if not limited:
        for group in range(count):
            loads[group] = elastic[group] * areas[group] ** 2
    objective, overload = least_compliance(lengths, loads, sums[NEED, :count], volume, state[_BEST, :count])
    bound = displacement_bound(lengths, elastic, plastic, work, volume)
    _reweight(lengths, elastic, plastic, volume, thinnest, areas, state[_STEP, :count])
    return objective, bound, overload


@kernel
def least_compliance(
    lengths: Reals, loads: Reals, needs: Reals, volume: float, areas: Reals
) -> tuple[float, float]:
    """The least Σ Q/a that fixed forces allow over areas a ≥ needs of this volume, and Σ L·needs / volume.

    The best areas, written to `areas`, are max(needs, level·√(Q/L)). The level is found by Newton's
    method, which is exact after a few steps. The compliance is infinite if the needs do not fit.
    """
    needed = 0.0
    for group in range(len(lengths)):
        areas[group] = np.sqrt(loads[group] / lengths[group])
        needed += lengths[group] * needs[group]
    if needed >= volume:
        return np.inf, needed / volume
    level, last = 1e150, np.inf
    while level < last:
        held, growth = 0.0, 0.0
        for group in range(len(lengths)):
            binds = needs[group] > level * areas[group]
            held += lengths[group] * needs[group] if binds else 0.0
            growth += 0.0 if binds else lengths[group] * areas[group]
        level, last = (volume - held) / growth, level
    compliance = 0.0
    for group in range(len(lengths)):
        areas[group] = max(needs[group], last * areas[group])
        compliance += loads[group] / max(areas[group], 1e-150)
    return compliance, needed / volume


@kernel
def displacement_bound(lengths: Reals, elastic: Reals, plastic: Reals, work: float, volume: float) -> float:
    """2·t·f·u - volume·max (t²·elastic + plastic) / L, a lower bound for any factor t on the displacements.

    t is the best one for the most strained group. Without yielding this is (f·u)² / (volume·max elastic / L).
    """
    worst, largest = 0, 0.0
    for group in range(len(lengths)):
        if elastic[group] + plastic[group] > largest * lengths[group]:
            worst, largest = group, (elastic[group] + plastic[group]) / lengths[group]
    factor, scaled = work * lengths[worst] / (volume * elastic[worst]), 0.0
    for group in range(len(lengths)):
        if factor**2 * elastic[group] + plastic[group] > scaled * lengths[group]:
            scaled = (factor**2 * elastic[group] + plastic[group]) / lengths[group]
    return max(2 * factor * work - volume * scaled, 2 * work - volume * largest)


@kernel
def _reweight(
    lengths: Reals, elastic: Reals, plastic: Reals, volume: float, thinnest: float, areas: Reals, steps: Reals
) -> None:
    """Multiply each area by r^1.5·√(its last factor), for its root mean strain r over that of all groups.

    r alone would give the best areas for the present forces. The rest is over-relaxation and momentum.
    Momentum fades as a group yields, since the secant moduli lag and the two would oscillate.
    """
    mean = 0.0
    for group in range(len(lengths)):
        mean += areas[group] * np.sqrt((elastic[group] + plastic[group]) * lengths[group]) / volume
    total, floor = 0.0, thinnest * volume / lengths.sum()
    for group in range(len(lengths)):
        ratio = np.sqrt((elastic[group] + plastic[group]) / lengths[group]) / mean
        yielded = min(3 * plastic[group] / (elastic[group] + plastic[group] + 1e-300), 1.0)
        momentum = yielded + (1 - yielded) * np.sqrt(steps[group])
        step = max(ratio * np.sqrt(ratio) * momentum, 0.1) + floor / areas[group]
        steps[group] = step
        total += lengths[group] * areas[group] * step
    for group in range(len(lengths)):
        steps[group] *= volume / total
        areas[group] *= steps[group]
