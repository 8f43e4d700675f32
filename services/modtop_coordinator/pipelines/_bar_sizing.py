"""What the truss and the reinforced beam share: the call that sizes their bars, and its estimate."""

from modtop.arrays import unpack
from modtop.convex_design.v1.bar_sizing_pb2 import SizeBarsRequest, SizeBarsResponse
from modtop.errors import InvalidInput
from modtop.type.v1.bar_sizing_pb2 import BarSizingModel, BarSizingOptions
from modtop.type.v1.estimate_pb2 import Estimate
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.problem_pb2 import Result
from modtop_coordinator.job import Job

# For each unknown and unit of bandwidth of each matrix inequality.
_BYTES_PER_ENTRY = 560
# For each pair of bars in the working set, which holds about one bar for each unknown.
_BYTES_PER_PAIR = 24
# A plain layout: for each candidate, and for each working bar in each load case.
_BYTES_PER_BAR, _BYTES_PER_MEMBER = 350, 1500
_WORKING_BARS_PER_UNKNOWN = 8


def estimate(model: BarSizingModel, bandwidth: int) -> Estimate:
    bars, unknowns = model.lengths.shape[0], model.settings[0].stiffness.vectors.columns
    rows = sum(
        s.stiffness.vectors.columns * (len(s.load_cases) + bool(s.min_frequency)) for s in model.settings
    )
    if _is_plain_layout(model, rows):
        cases = rows // unknowns
        working = bars if unpack(model.min_areas).any() else min(bars, _WORKING_BARS_PER_UNKNOWN * unknowns)
        band = min(rows, 2 * cases * bandwidth)
        memory = _BYTES_PER_BAR * bars + _BYTES_PER_MEMBER * working * cases + 8 * rows * band
    else:
        memory = _BYTES_PER_ENTRY * rows * bandwidth + _BYTES_PER_PAIR * min(bars, unknowns + 400) ** 2
    return Estimate(memory_bytes=memory, sizes=[f"{bars:,} candidate bars", f"{unknowns:,} unknowns"])


def _is_plain_layout(model: BarSizingModel, rows: int) -> bool:
    """Whether convex-design can be expected to do without the semidefinite program."""
    (setting, *others), bars = model.settings, model.lengths.shape[0]
    has_only_springs = sum(setting.stiffness.fixed.values.shape) <= setting.stiffness.vectors.columns
    return not others and not setting.min_frequency and has_only_springs and rows <= 2 * bars


async def size_bars(
    job: Job, model: BarSizingModel, options: BarSizingOptions, stage: str, is_objective: bool = True
) -> SizeBarsResponse:
    """Each iteration is an event. With `is_objective`, its figures count as the job's."""

    def to_event(response: SizeBarsResponse) -> Event:
        event = Event(stage=stage, message=f"iteration {response.iterations}")
        if is_objective and response.HasField("objective"):
            event.objective = response.objective
        if is_objective and response.bound:
            event.bound = response.bound
        return event

    request = SizeBarsRequest(model=model, options=options, time_limit=await job.allowance())
    try:
        return await job.stream(request, SizeBarsResponse, to_event)
    except InvalidInput as error:  # fe-assembly has checked all but the range of the numbers
        raise InvalidInput.at(
            "problem", "has stiffnesses or limits too far apart in size to compute with"
        ) from error


def result_of(sized: SizeBarsResponse, min_frequency: float) -> Result:
    """The verdict, without the design."""
    result = Result(outcome=sized.outcome, limit=sized.limit)
    if sized.HasField("objective"):
        result.objective = sized.objective
    if sized.HasField("bound"):
        result.bound = sized.bound
        if not sized.HasField("objective") and sized.bound:
            result.notes.append(
                f"Any design has an objective of at least {sized.bound:.4g}. If that is out of the question, "
                "ease the limits. A `max_area` helps to prove that there is none."
            )
    elif sized.HasField("frequency_ceiling"):
        ceiling = f"the ceiling of {sized.frequency_ceiling:.6g}, the lowest frequency of what no bar touches"
        above = min_frequency >= sized.frequency_ceiling
        result.notes.append(
            f"`min_frequency` is above {ceiling}."
            if above
            else f"No design meets the limits, though `min_frequency` is below {ceiling}."
        )
    else:
        result.notes.append("No areas within their bounds meet all the limits together.")
    return result
