"""Which truss problems ask for a truss that stands, and so are not convex."""

from modtop.type.v1.modular_truss_pb2 import ModularTrussProblem
from modtop.type.v1.truss_pb2 import TrussProblem


def must_stand(problem: TrussProblem | ModularTrussProblem) -> bool:
    """Whether it has limits or loads beyond those of the thesis's problem of its kind."""
    if problem.HasField("catalog") or problem.min_buckling_factor or problem.max_sizes:
        return True
    if isinstance(problem, TrussProblem):
        has_stress_limits = problem.stress_limits.ByteSize() > 0
        return has_stress_limits or any(case.gravity or case.max_displacement for case in problem.load_cases)
    cases = [case for structure in problem.structures for case in structure.load_cases]
    if any(case.gravity or case.max_displacement or case.max_compliance for case in cases):
        return True
    return not problem.HasField("module_set") and (problem.stress_limits.elastic or not problem.max_volume)


def minimizes_volume(problem: TrussProblem | ModularTrussProblem) -> bool:
    """Existing modules with no limits but those on stress are assembled for the least compliance."""
    return not problem.max_volume and (isinstance(problem, TrussProblem) or must_stand(problem))


def is_plastic_design(problem: TrussProblem) -> bool:
    """Whether plastic stress limits are all that the least volume must keep: a linear program."""
    cases = problem.load_cases
    others = problem.HasField("catalog") or problem.min_buckling_factor or problem.max_sizes
    others = others or any(case.gravity or case.max_displacement or case.max_compliance for case in cases)
    return not (others or problem.stress_limits.elastic or problem.max_volume or problem.min_frequency)
