"""A result's top-level numbers in words."""

from modtop.type.v1 import outcome_pb2
from modtop.type.v1.problem_pb2 import Result

_LIMITS = {
    outcome_pb2.LIMIT_TIME: "its time limit",
    outcome_pb2.LIMIT_ITERATIONS: "its last iteration",
    outcome_pb2.LIMIT_MEMORY: "the limit of the memory",
    outcome_pb2.LIMIT_SOLUTIONS: "the number of solutions asked for",
    outcome_pb2.LIMIT_OBJECTIVE: "its target",
    outcome_pb2.LIMIT_PRECISION: "the limit of floating-point precision",
}


def kind_name(result: Result) -> str:
    return str(result.problem.WhichOneof("kind")).replace("_", " ")


def _gap(result: Result) -> float | None:
    if not (result.HasField("objective") and result.HasField("bound") and result.objective):
        return None
    return abs(result.objective - result.bound) / abs(result.objective)


def _percent(share: float) -> str:
    if 0 < share < 1e-5:
        return "0.001%"  # rounded up, since it is a promise
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"


def sentence(result: Result) -> str:
    objective, gap = f"objective {result.objective:.7g}", _gap(result)
    if result.outcome == outcome_pb2.OUTCOME_OPTIMAL:
        words = f"Optimal: {objective}, and it is proved that no design is better, within the tolerance."
    elif result.outcome == outcome_pb2.OUTCOME_FEASIBLE and gap is not None:
        words = f"Feasible: {objective}; the bound {result.bound:.7g} leaves at most {_percent(gap)} to gain."
    elif result.outcome == outcome_pb2.OUTCOME_FEASIBLE:
        words = f"Feasible: {objective}; a better design may exist."
    elif result.outcome == outcome_pb2.OUTCOME_INFEASIBLE:
        words = "Infeasible: it is proved that no design meets the constraints."
    else:
        words = "Unknown: no design was found, and none was ruled out."
    return f"{words} The search ended at {_LIMITS[result.limit]}." if result.limit in _LIMITS else words


def numbers(result: Result) -> list[tuple[str, str]]:
    found = [("Objective", f"{result.objective:.7g}")] if result.HasField("objective") else []
    found += [("Proven bound", f"{result.bound:.7g}")] if result.HasField("bound") else []
    return found if (gap := _gap(result)) is None else [*found, ("Gap, at most", _percent(gap))]
