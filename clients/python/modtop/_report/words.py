"""A result's top-level numbers in words."""

from modtop._kinds import objective_as_made, terms_of
from modtop._kinds._words import percent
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


def sentence(result: Result) -> str:
    words = _verdict(result)
    return f"{words} The search ended at {_LIMITS[result.limit]}." if result.limit in _LIMITS else words


def _verdict(result: Result) -> str:
    terms, gap = terms_of(result), _gap(result)
    if result.outcome == outcome_pb2.OUTCOME_INFEASIBLE:
        return f"Infeasible: it is proved that no {terms.design} meets the constraints."
    if result.outcome not in (outcome_pb2.OUTCOME_OPTIMAL, outcome_pb2.OUTCOME_FEASIBLE):
        return f"Unknown: no {terms.design} was found, and none was ruled out."
    if not terms.objective:
        return f"Solved: this {terms.design} meets every constraint."
    objective = f"{terms.objective} {result.objective:.7g}"
    if (made := objective_as_made(result)) is not None:
        objective = f"{terms.objective} {made:.7g} as made"
    if result.outcome == outcome_pb2.OUTCOME_OPTIMAL:
        margin = f" by more than {percent(gap)}" if gap else ""
        return f"Optimal: {objective}, and it is proved that no {terms.design} is better{margin}."
    if gap is None:
        return f"Feasible: {objective}; a better {terms.design} may exist."
    return f"Feasible: {objective}; the bound {result.bound:.7g} leaves at most {percent(gap)} to gain."


def numbers(result: Result) -> list[tuple[str, str]]:
    if not (objective := terms_of(result).objective):
        return []
    found = [(objective.capitalize(), f"{result.objective:.7g}")] if result.HasField("objective") else []
    if (made := objective_as_made(result)) is not None:
        found = [
            (f"{objective.capitalize()}, as made", f"{made:.7g}"),
            ("In gray", f"{result.objective:.7g}"),
        ]
    found += [("Proven bound", f"{result.bound:.7g}")] if result.HasField("bound") else []
    return found if (gap := _gap(result)) is None else [*found, ("Gap, at most", percent(gap))]
