"""The searches for a plan, through the real services on this machine."""

import math
import statistics
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import modtop
from benchmarks._usage import Usage, usage_of_run
from benchmarks.harness import Row, benchmark, speedup
from modtop._local import LocalServices
from modtop.type.v1.modular_truss_pb2 import TrussPlanSearch
from modtop.type.v1.outcome_pb2 import OUTCOME_OPTIMAL
from tests.support.problems import EXAMPLES

_GENETIC = TrussPlanSearch.METHOD_GENETIC
_SEEDS = range(5)


@dataclass(frozen=True)
class _Run:
    """`search` is the time from the job's start to the end of its search, `seconds` to its result.

    `improvements` has the time from the job's start and the objective, for each better design of the search.
    """

    result: modtop.Result
    seconds: float
    search: float
    core_seconds: float
    peak: int
    improvements: list[tuple[float, float]]

    def first_hit(self, goal: float) -> float:
        return next((seconds for seconds, objective in self.improvements if objective <= goal), math.inf)


def _problem(name: str, seed: int = 0, search: TrussPlanSearch | None = None) -> modtop.Problem:
    problem = modtop.load_problem(EXAMPLES / f"{name}.yaml")
    problem.seed = seed
    problem.modular_truss.search.MergeFrom(search or TrussPlanSearch())
    return problem


@contextmanager
def _services(replicas: int = 1, slots: int = 2) -> Iterator[modtop.Client]:
    """Services whose workers have loaded their kernels and the fine beam."""
    solvers = {"fe-assembly": 1, "tiling": 1, "convex-design": replicas}
    flags = {"convex-design": ["--slots", str(slots)], "tiling": ["--slots", "2"]}
    with LocalServices(solvers, flags=flags) as services, modtop.Client(services.address) as client:
        for _ in range(2):
            client.solve(_problem("hinge-beam-fine", search=TrussPlanSearch(rounds=2)))
        yield client


def _run(client: modtop.Client, problem: modtop.Problem) -> _Run:
    events: list[modtop.Event] = []
    with Usage() as usage:
        result = client.solve(problem, on_event=events.append)
    timed = [((event.time.ToNanoseconds() - events[0].time.ToNanoseconds()) / 1e9, event) for event in events]
    search = next(seconds for seconds, event in timed if event.stage == "final solve")
    better = [(seconds, event.objective) for seconds, event in timed if event.message == "a better design"]
    return _Run(result, usage.wall, search, usage.core_seconds, usage.peak, better)


@benchmark
def modular_truss_seeds() -> Iterator[Row]:
    """The default search, stopped at the goal. Its own estimates lie about 0.1% above the final value."""
    with _services() as client:
        search = TrussPlanSearch(target=116.8)
        runs = [_run(client, _problem("hinge-beam-fine", seed, search)) for seed in range(10)]
    times = [run.seconds for run in runs]
    reached = sum(run.result.objective <= 116.7 and run.seconds <= 60 for run in runs)
    figure = f"{reached} of 10; median {statistics.median(times):.1f} s, longest {max(times):.1f} s"
    figure += f" and {max(run.core_seconds for run in runs):.0f} core-s"
    yield Row("Fine beam: seeds that reach 116.7 within 60 s", figure, "9 of 10", reached >= 9)


@benchmark
def modular_truss_three_types() -> Iterator[Row]:
    """The default search. The best symmetric plan of two colors has 111.0, with 12 different modules."""
    with _services() as client:
        client.solve(_problem("hinge-beam-three-types"))
        runs = [_run(client, _problem("hinge-beam-three-types", seed)) for seed in range(10)]
    reached = sum(
        run.result.objective <= 112 and len(run.result.modular_truss.module_set.modules) <= 3 for run in runs
    )
    proved = sum(run.result.outcome == OUTCOME_OPTIMAL for run in runs)
    costs = [run.core_seconds for run in runs]
    figure = (
        f"{reached} of 10, {proved} proved optimal; worst {max(run.result.objective for run in runs):.3f}; "
    )
    figure += f"median {statistics.median(costs):.1f} core-s, longest {max(costs):.1f}"
    yield Row("Coarse beam: seeds that reach 112 with three turned types", figure, "9 of 10", reached >= 9)


@benchmark
def modular_truss_genetic() -> Iterator[Row]:
    """Both searches use the same solver and seeds.

    For a first hit, both aim at the value with which the genetic algorithm ends on that seed. Its clock
    stops when it first has that value, and neither clock includes the final solve.
    """
    with _services() as client:
        genetic = [
            _run(client, _problem("hinge-beam-fine", seed, TrussPlanSearch(method=_GENETIC)))
            for seed in _SEEDS
        ]
        whole = [_run(client, _problem("hinge-beam-fine", seed)) for seed in _SEEDS]
    goals = [run.improvements[-1][1] for run in genetic]
    ours, theirs = (
        statistics.mean(run.first_hit(goal) for run, goal in zip(runs, goals, strict=True))
        for runs in (whole, genetic)
    )
    what = f"Fine beam, {len(_SEEDS)} seeds: first hit of the genetic algorithm's last value"
    yield speedup(
        f"{what}, {statistics.mean(goals):.1f} on average", ours, "the genetic algorithm", theirs, 20
    )
    ours_whole, theirs_whole = (
        f"{statistics.mean(run.result.objective for run in runs):.1f} in "
        f"{statistics.mean(run.seconds for run in runs):.1f} s"
        for runs in (whole, genetic)
    )
    yield Row(
        "the same, mean of whole jobs", f"{ours_whole}, against {theirs_whole} for the genetic algorithm"
    )


@benchmark
def modular_truss_proof() -> Iterator[Row]:
    with _services() as client:
        run = _run(
            client, _problem("hinge-beam", search=TrussPlanSearch(method=TrussPlanSearch.METHOD_EXHAUSTIVE))
        )
    solves = run.result.modular_truss.plans_solved
    figure = f"{run.core_seconds:.1f} core-s: {run.result.objective:.3f}, {solves:,} solves"
    met = run.result.outcome == OUTCOME_OPTIMAL and run.core_seconds <= 120
    yield Row("Coarse beam: the best of its 2¹⁹ symmetric two-color plans, proved", figure, "120 core-s", met)
    with tempfile.TemporaryDirectory() as out:
        usage, result = usage_of_run(EXAMPLES / "hinge-beam.yaml", out), modtop.load_result(out)
    figure = f"{usage.wall:.1f} s wall: {result.objective:.3f}"
    yield Row(
        "the same by `modtop run`, from its start to its files",
        figure,
        "proved",
        result.outcome == OUTCOME_OPTIMAL,
    )


@benchmark
def modular_truss_replicas() -> Iterator[Row]:
    """Generations of 512 plans, on replicas of one slot each."""
    problem, rates = (
        _problem("hinge-beam-fine", search=TrussPlanSearch(method=_GENETIC, population=512, rounds=3)),
        [],
    )
    for replicas in (1, 2):
        with _services(replicas, slots=1) as client:
            run = _run(client, problem)
        rates.append(run.result.modular_truss.plans_solved / run.search)
    figure = f"{rates[1] / rates[0]:.2f}x: {rates[1]:.0f} against {rates[0]:.0f} plans/s"
    yield Row("Fine beam: two convex-design replicas against one", figure, "1.7x", rates[1] >= 1.7 * rates[0])


@benchmark
def modular_truss_brackets() -> Iterator[Row]:
    with _services() as client:
        for name, goal in (("l-bracket", 2150), ("bracket-and-beam", 2050)):
            run = _run(client, _problem(name))
            figure = f"{run.result.objective:.1f} (bound {run.result.bound:.1f}) in {run.seconds:.0f} s"
            figure += f", {run.core_seconds:.0f} core-s"
            yield Row(f"{name}: default search", figure, str(goal), run.result.objective <= goal)


@benchmark
def modular_truss_large() -> Iterator[Row]:
    """The hinge beam with 48 x 20 modules, ten times the fine beam's."""
    problem = _problem("hinge-beam-fine")
    beam = problem.modular_truss.structures[0]
    problem.modular_truss.module_size, beam.columns, beam.rows = 1 / 6, 48, 20
    beam.load_cases[0].loads[0].at[1] = 20 / 6
    with _services() as client:
        run = _run(client, problem)
    details = run.result.modular_truss
    yield Row(
        "Beam of 960 modules: default search",
        f"{run.seconds:.0f} s, {run.core_seconds:.0f} core-s, {run.peak / 1e9:.2f} GB in all services; "
        f"{run.result.objective:.1f} after {details.plans_solved:,} plans "
        f"(non-modular {run.result.bound:.1f}, "
        f"one module {details.single_module_objective:.1f})",
    )
