"""Continua from few module types that may be turned and flipped. Objectives are those of what gets made."""

from collections.abc import Iterator

import modtop
from benchmarks._continuum_runs import described, run_command
from benchmarks.harness import Row, benchmark
from modtop._kinds import summary_of
from tests.support.problems import EXAMPLES

_LIMIT = 25.9


@benchmark
def few_modules_seeds() -> Iterator[Row]:
    """The MBB beam from four types at 20 x 20 elements a module, from ten seeds."""
    problem, objectives, seconds = modtop.load_problem(EXAMPLES / "mbb-four-types.yaml"), [], []
    run_command(modtop.load_problem(EXAMPLES.parent / "deploy/warm-up/modular_continuum-turned.yaml"))
    for problem.seed in range(10):
        design, usage = run_command(problem)
        assert design.module_types <= 4 and design.structures[0].shape.pieces == 1
        objectives.append(design.thresholded_objective)
        seconds.append(usage.core_seconds)
    held = sum(objective <= _LIMIT for objective in objectives)
    figure = f"{held} of 10; from {min(objectives):.4g} to {max(objectives):.4g}"
    yield Row(f"seeds of mbb-four-types that reach {_LIMIT}", figure, "9 of 10", held >= 9)
    figure = f"from {min(seconds):.1f} to {max(seconds):.1f} core-seconds"
    yield Row("the command, from its start to its files", figure, "30", max(seconds) <= 30)


@benchmark
def few_modules_full_size() -> Iterator[Row]:
    """At 100 x 100 elements a module, with the default filter."""
    beam = modtop.load_problem(EXAMPLES / "mbb-four-types.yaml")
    beam.modular_continuum.elements_per_side = 100
    beam.modular_continuum.ClearField("simp")
    design, usage = run_command(beam)
    met = design.thresholded_objective <= 28.1 and design.module_types <= 4 and usage.core_seconds <= 120
    yield Row("the MBB beam", described(design, usage), "28.1 with 4 types in 120 core-seconds", met)
    design, usage = run_command(modtop.load_problem(EXAMPLES / "inverter-six-types.yaml"))
    met = design.thresholded_objective <= -0.288 and design.module_types <= 6
    yield Row("the inverter; the thesis needs 23 types", described(design, usage), "-0.288 with 6 types", met)


@benchmark
def few_modules_sweep() -> Iterator[Row]:
    """What each further mold buys."""
    result = modtop.solve(modtop.load_problem(EXAMPLES / "mbb-molds.yaml"))
    for line in summary_of(result)[-len(result.modular_continuum.sweep) :]:
        yield Row(*line.split(": "))


@benchmark
def few_modules_fabrication() -> Iterator[Row]:
    """The inverter from six one-piece parts, with no wall or gap under three elements."""
    design, usage = run_command(modtop.load_problem(EXAMPLES / "inverter-six-parts.yaml"))
    (structure,) = design.structures
    pieces = max(structure.shape.pieces, *(module.shape.pieces for module in design.modules))
    met = design.thresholded_objective <= -0.288 and pieces == 1 and not structure.thin_places
    yield Row("inverter-six-parts", described(design, usage), "-0.288 with 6 one-piece types", met)
