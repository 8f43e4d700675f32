"""From an analysis to bounds, when the areas are those of existing parts.

Absent bars stay in the analysis as very thin ghosts. If the loads move a mechanism, the ghosts hold
nearly all the energy, and how much tells how far the plan is from working. They do so beside very thin
bars too, so it takes a motion that strains no bar to prove a plan infeasible.

Under elastic limits, no bar of a complete plan yields in the analysis. Elastic stresses can grow with
the areas, so plans with open corners are bounded by letting their bars yield all the same.
"""

import math

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.modular_truss.analysis import ELASTIC, FORCE, NEED, PLASTIC, LaneAnalysis, Verdict
from modtop_convex_design.modular_truss.lanes import LANES
from modtop_convex_design.modular_truss.mechanisms import proved_mechanisms
from modtop_convex_design.modular_truss.truss import Truss
from modtop_runtime.kernels import kernel

_GHOST = 1e-9
_GHOSTLY = 4
"""After the totals of the four measures comes the compliance of the ghosts."""
_MOST_GHOSTLY = 1e-4
"""Forces are no design if the ghosts hold more than this share of the compliance."""
_SLACK = 1e-6
_UNFILLED = 1e3
"""The overload for each site that no part fits: more than any other fault gives."""


class Stocked:
    """The plan in each lane of an analysis, filled from stock."""

    def __init__(self, truss: Truss, analysis: LaneAnalysis, tolerance: float) -> None:
        self._truss, self._analysis, self._tolerance = truss, analysis, tolerance
        self._areas = np.zeros((LANES, len(truss.lengths)))
        self._volumes, self._excesses = np.zeros(LANES), np.zeros(LANES)
        self._elastic = [False] * LANES
        self._totals = np.zeros((LANES, 5))
        self._untested, self._mechanisms = np.zeros((2, LANES), dtype=np.bool_)
        analysis.areas[:] = 1

    def start(self, lane: int, plan: Indices, squared_forces: Reals | None) -> Verdict | None:
        """Put a plan in a lane, or give the verdict on one that cannot be built."""
        filling = self._truss.layout.fill(plan)
        if filling.unfilled:
            return Verdict(math.inf, 0, _UNFILLED * filling.unfilled, True)
        self._areas[lane] = filling.volumes / self._truss.lengths
        self._analysis.areas[:, lane] = np.where(filling.volumes > 0, self._areas[lane], _GHOST)
        self._elastic[lane] = self._truss.elastic and plan.min() >= 0
        self._volumes[lane] = filling.volumes.sum()
        self._excesses[lane] = filling.least_volume / self._truss.max_volume
        self._untested[lane], self._mechanisms[lane] = True, False
        return None

    def prepare(self) -> None:
        """The areas never change, and elastic plans forget what has yielded."""
        for lane in np.flatnonzero(self._elastic).tolist():
            self._analysis.restart(lane)

    def collect(self) -> None:
        """Take the measures from the analysis."""
        _total(self._analysis.measures, self._areas, self._totals)
        suspects = self._untested & (self._totals[:, _GHOSTLY] > _MOST_GHOSTLY * self._totals[:, FORCE])
        if suspects.any():
            self._mechanisms |= suspects & proved_mechanisms(self._truss, self._areas.T > 0)
            self._untested &= ~suspects

    def judge(self, lane: int) -> Verdict:
        """What the analysis shows of a lane's plan."""
        elastic, compliance, plastic, usage, ghostly = self._totals[lane].tolist()
        work, excess = float(self._analysis.work[lane]), float(self._excesses[lane])
        bound = work**2 / elastic - plastic if elastic > 0 else math.inf
        heavy, brittle = excess > 1 + _SLACK, self._elastic[lane] and usage > 1 + _SLACK
        infeasible = (
            bool(self._mechanisms[lane])
            or heavy
            or (brittle and ghostly <= _SLACK * compliance)  # ghosts that carry load shift the stresses
            or bound > self._truss.ceiling(self._volumes[lane])
        )
        if infeasible or brittle or usage > 1 + self._tolerance or ghostly > _MOST_GHOSTLY * compliance:
            overload = (1 + compliance + ghostly) ** 0.1 * max(excess, 1) * max(usage, 1)
            return Verdict(math.inf, min(bound, 1e150), overload, infeasible)
        # The bound is for the limits as they are, and for no help from the ghosts.
        slack = (max(usage, 1) ** 2 - 1) * max(plastic, compliance) + 3 * ghostly
        return Verdict(compliance, bound, 0, False, slack)

    def areas(self, lane: int) -> Reals:
        return self._areas[lane].copy()  # type: ignore[no-any-return]


@kernel
def _total(measures: Reals, areas: Reals, totals: Reals) -> None:
    """Over the bars that exist: both parts of the energy, the compliance, and the peak stress ratio."""
    totals[:] = 0
    for bar in range(areas.shape[1]):
        for lane in range(LANES):
            area = areas[lane, bar]
            if area == 0:
                totals[lane, _GHOSTLY] += measures[FORCE, bar, lane] / _GHOST
            else:
                totals[lane, ELASTIC] += measures[ELASTIC, bar, lane] * area
                totals[lane, PLASTIC] += measures[PLASTIC, bar, lane] * area
                totals[lane, FORCE] += measures[FORCE, bar, lane] / area
                totals[lane, NEED] = max(totals[lane, NEED], measures[NEED, bar, lane] / area)
