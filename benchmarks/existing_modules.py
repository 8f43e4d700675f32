"""Solid structures from the four modules that were designed for the MBB beam."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import modtop
from benchmarks._usage import usage_of_run
from benchmarks.harness import Row, benchmark
from modtop._shared.orientations import oriented
from modtop._shared.solid_modules import checked_solid
from tests.support import continua
from tests.support.problems import EXAMPLES

COLUMNS, ROWS, N = 16, 8, 20
CANTILEVER = {
    "columns": COLUMNS,
    "rows": ROWS,
    "supports": [{"between": [[0, 0], [0, ROWS]], "fix": ["x", "y"]}],
    "load_cases": [{"loads": [{"at": [COLUMNS, ROWS / 2], "force": [0, -1]}]}],
}


@benchmark
def continuum_existing_modules() -> Iterator[Row]:
    """The beam again, with and without a limited stock, and a cantilever beside the nearest-module fill."""
    beam = modtop.load_problem(EXAMPLES / "mbb.yaml")
    beam.modular_continuum.ClearField("colors")
    beam.modular_continuum.max_module_types = 4
    beam.modular_continuum.orientations = "ORIENTATIONS_TURNS_AND_FLIPS"
    designed, _, reuse = run(beam)
    original, modules = designed.modular_continuum.thresholded_objective, reuse.modular_continuum.module_set
    again, cores, _ = run(reuse)
    figure = f"{again.objective:.4g} in {cores:.0f} core-seconds; as designed {original:.4g}"
    yield Row("the beam from its own modules", figure, "within 2%", again.objective <= 1.02 * original)

    free, _, _ = run(
        continua.problem(CANTILEVER, elements_per_side=N, non_modular=True, simp={"filter_radius": 1.5})
    )
    cantilever = continua.problem(CANTILEVER, elements_per_side=N, orientations="turns_and_flips")
    cantilever.modular_continuum.module_set.CopyFrom(modules)
    built, cores, _ = run(cantilever)
    naive = compliance(nearest_fill(continua.densities_of(free), checked_solid(modules, N, "")))
    figure = (
        f"{compliance(continua.solid_of(built)):.4g} in {cores:.0f} core-seconds; "
        f"nearest modules {naive:.4g}, non-modular {free.modular_continuum.thresholded_objective:.4g}"
    )
    yield Row("a cantilever from them", figure, "below the nearest modules", built.objective < naive)

    commonest = max(modules.modules, key=lambda module: module.count)
    commonest.stock = commonest.count // 2
    short, cores, _ = run(reuse)
    figure = f"{short.objective:.4g} in {cores:.0f} core-seconds"
    yield Row(f"the beam with {commonest.stock} of a module that it had {commonest.count} times", figure)


def run(problem):
    """The result, its core-seconds, and its reuse.yaml if it has one."""
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "problem.yaml"), Path(folder, "out")
        file.write_text(modtop.format_problem(problem), encoding="utf-8")
        cores = usage_of_run(file, str(out)).core_seconds
        reuse = modtop.load_problem(out / "reuse.yaml") if (out / "reuse.yaml").exists() else None
        return modtop.load_result(out), cores, reuse


def nearest_fill(densities, modules):
    """Each cell takes the module that looks most like it, at the least price of material that keeps 40%."""
    looks = np.array([0 * modules[0], *(oriented(module, k) for module in modules for k in range(8))], float)
    cells = densities.reshape(ROWS, N, COLUMNS, N).swapaxes(1, 2)
    distances = np.square(cells[:, :, None] - looks).mean(axis=(3, 4))
    for price in np.linspace(-1, 1, 2001):
        chosen = looks[(distances + price * looks.mean(axis=(1, 2))).argmin(axis=2)]
        if chosen.mean() <= 0.4:
            return chosen.swapaxes(1, 2).reshape(densities.shape)
    raise AssertionError("no price keeps the volume")


def compliance(solid):
    clamped = [(0, j, axis) for j in range(ROWS * N + 1) for axis in (0, 1)]
    tip = COLUMNS * N, ROWS * N // 2, 1
    return -continua.displacements(1.0 * solid, clamped, {tip: -1})[tip]
