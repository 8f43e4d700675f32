"""Making the limits hold for the parts: check their outlines, add margins where they are over, and go again.

A small excess is mended in black and white. A large one, or a costly repair, is worth a short run first.
"""

import math
from copy import deepcopy
from dataclasses import replace

import numpy as np

from modtop.arrays import pack, unpack
from modtop.fe_assembly.v1.part_check_pb2 import CheckPartsResponse
from modtop.simp.v1.simp_pb2 import Design, MakeSolidResponse, Margins
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.outcome_pb2 import LIMIT_TIME
from modtop_coordinator.pipelines._allowances import Allowance
from modtop_coordinator.pipelines.modular_continuum import limits
from modtop_coordinator.pipelines.modular_continuum.densities import full_run, make_solid, optimization
from modtop_coordinator.pipelines.modular_continuum.finished import FinishedDesign
from modtop_coordinator.pipelines.modular_continuum.part_checks import check_parts
from modtop_coordinator.pipelines.modular_continuum.plans import Candidate, Found
from modtop_coordinator.pipelines.modular_continuum.results import described
from modtop_coordinator.pipelines.modular_continuum.stages import RUN_MARGINS
from modtop_coordinator.pipelines.modular_continuum.study import Study

_MOST_ROUNDS, _MOST_RUNS = 8, 3
_ITERATIONS, _SHARPNESS = 24, 24.0
_STEPPED_STRESS = 0.94
"""Steps raise the stress in a solid of elements over that within its smooth outlines."""
_RESERVE, _STRESS_RESERVE = 0.003, 0.02
"""What a margin adds to the excess that was found, times the number of the round."""
_NEARLY_OVER = 0.98
_MARGIN_RANGE, _LARGEST_SPOT_FACTOR = (0.5, 4.0), 1.5
_LARGE_EXCESS, _COSTLY_REPAIR = 0.15, 0.04
_PATIENCE, _LEAST_PROGRESS = 2, 0.85
_TIME_SHARE = 0.5


class Tightening:
    """Holds one gray design to the limits. `progress` is where the progress bar stands."""

    def __init__(
        self, study: Study, allowance: Allowance, found: Found, gray: Design, progress: float
    ) -> None:
        self._study, self._job, self._allowance, self._progress = study, study.job, allowance, progress
        self._found, self._gray, self._iterations, self._runs = found, gray, gray.iterations, 0
        self._solid_margins, self._run_margins = deepcopy(RUN_MARGINS), deepcopy(RUN_MARGINS)
        self._solid_margins.factors.stress = _STEPPED_STRESS

    async def best(self) -> FinishedDesign:
        """The best of the designs that were checked. One that meets every limit comes first."""
        source, designs = Candidate(self._found.candidate.plan, unpack(self._gray.densities)), []
        for number in range(1, _MOST_ROUNDS + 1):
            design, checked = await self._checked(source)
            designs.append(design)
            needs_a_run = self._needs_a_run(design)
            if checked is None or not (design.excess or needs_a_run) or _is_stuck(designs):
                break
            if await self._job.remaining() == 0:
                for unfinished in designs:
                    unfinished.made.design.limit = LIMIT_TIME
                break
            self._tighten(design.made, checked, number)
            source = await self._run_again(design.candidate) if needs_a_run else design.candidate
        return min(designs, key=lambda design: design.rank)

    async def _checked(self, source: Candidate) -> tuple[FinishedDesign, CheckPartsResponse | None]:
        """What gets made, and its check if there can be one."""
        study, gray = self._study, self._gray
        await self._job.report(Event(stage="black and white", progress=self._progress))
        plan, made = await make_solid(
            study, source, await self._job.allowance(_TIME_SHARE), self._solid_margins
        )
        made.design.iterations, made.design.limit = self._iterations, gray.limit
        optimum = study.objective(self._found.candidate.plan, gray.performance)
        design = FinishedDesign(study, replace(self._found, candidate=Candidate(plan, None)), made, optimum)
        if not made.design.HasField("thresholded"):
            return design, None
        built = (await described(study, self._allowance, design)).modular_continuum
        checked = await check_parts(study, built, _NEARLY_OVER)
        design = replace(design, checks=tuple(checked.checks))
        await self._job.report(Event(stage="check", message=_verdict(design), progress=self._progress))
        return design, None if math.isinf(design.excess) else checked

    def _needs_a_run(self, design: FinishedDesign) -> bool:
        has_no_spare = bool(self._study.problem.volume_fraction)
        if design.excess and (has_no_spare or design.excess > _LARGE_EXCESS or not _is_mended(design)):
            return self._runs < _MOST_RUNS
        return self._runs == 0 and design.has_lost(_COSTLY_REPAIR)

    def _tighten(self, made: MakeSolidResponse, checked: CheckPartsResponse, number: int) -> None:
        """Scale simp's figures, margins included, so that they come to those of the check.

        A run has brought its stresses to the limit, and those of the solid are known.
        """
        for kind in ("displacement", "compliance", "buckling"):
            ratio = max(limits.ratios(check).get(kind, 0) for check in checked.checks)
            if ratio and (seen := getattr(made.design.thresholded.limit_use, kind)):
                correction = ratio / seen * (1 + _RESERVE * number)
                unmended = np.clip(seen, 1, 1 + _LARGE_EXCESS)
                _scale(self._solid_margins, kind, correction)
                _scale(self._run_margins, kind, correction * unmended)
        for index, (over, stresses) in enumerate(zip(checked.overstressed, made.stress_use, strict=False)):
            if not len(elements := unpack(over.elements)):
                continue
            if unpack(over.stress_ratios).max() > 1:
                _scale(self._run_margins, "stress", 1 + _STRESS_RESERVE / 2)
            ratios = unpack(over.stress_ratios) * (1 + _STRESS_RESERVE * number)
            in_solid = unpack(stresses)[..., ::-1, :].T[*elements.T].clip(1e-3)
            for margins, seen in ((self._solid_margins, in_solid), (self._run_margins, 1)):
                raised = pack(np.clip(ratios / seen, 1, _LARGEST_SPOT_FACTOR))
                margins.spots.add(structure=index, elements=over.elements, factors=raised)

    async def _run_again(self, made: Candidate) -> Candidate:
        """A short run from the last state or, if cells were emptied since, from what was made."""
        study = self._study
        request = optimization(study, made, study.problem.simp)
        if made.plan.key == self._found.candidate.plan.key:
            request.restart.CopyFrom(self._gray.last_state)
        request.margins.CopyFrom(self._run_margins)
        request.with_last_state = True
        request.settings.max_iterations = min(_ITERATIONS, study.problem.simp.max_iterations)
        request.settings.start_sharpness = _SHARPNESS
        request.settings.ClearField("start_penalty")
        self._gray = await full_run(study, request, self._progress, 0, _TIME_SHARE)
        self._found = replace(self._found, candidate=made)
        self._runs, self._iterations = self._runs + 1, self._iterations + self._gray.iterations
        return Candidate(made.plan, unpack(self._gray.densities))


def _scale(margins: Margins, kind: str, factor: float) -> None:
    setattr(margins.factors, kind, np.clip(factor * getattr(margins.factors, kind), *_MARGIN_RANGE))


def _is_mended(design: FinishedDesign) -> bool:
    """Whether simp took the solid to meet the limits."""
    return all(ratio <= 1 for _, ratio in design.made.design.thresholded.limit_use.ListFields())


def _is_stuck(designs: list[FinishedDesign]) -> bool:
    """Whether the last rounds have neither mended the solid nor brought it much nearer to the limits."""
    earlier, last = designs[:-_PATIENCE], designs[-_PATIENCE:]
    nearest = min((design.excess for design in earlier), default=math.inf)
    return all(not _is_mended(design) and design.excess > _LEAST_PROGRESS * nearest for design in last)


def _verdict(design: FinishedDesign) -> str:
    if math.isinf(design.excess):
        return "the parts could not be checked"
    state = f"are {design.excess:.1%} over a limit" if design.excess else "meet every limit"
    return f"the parts {state}, at {design.objective_as_made:.5g}"
