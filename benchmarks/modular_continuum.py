"""The four studies of Tyburec (2021), chapter 5, and the steps that come before SIMP."""

import time
from collections.abc import Iterator

import clarabel
import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

import modtop
from benchmarks._continuum_runs import described, run_command
from benchmarks.harness import Row, benchmark, seconds, speedup
from modtop._local import LocalServices
from modtop._shared.rules import fill_defaults
from modtop.arrays import pack, unpack
from modtop.convex_design.v1.free_material_pb2 import OptimizeFreeMaterialRequest
from modtop.fe_assembly.v1.modular_continuum_pb2 import AssembleCoarseMeshRequest
from modtop.tiling.v1.module_plans_pb2 import ClusterEdgesRequest
from modtop_convex_design.servicer.free_material import optimize_free_material
from modtop_fe_assembly.servicer.modular_continuum import assemble_coarse_mesh
from modtop_runtime.call import Call
from modtop_tiling.servicer.module_plans import cluster_edges
from tests.support.problems import EXAMPLES

CALL = Call(threads=1, memory=8 * 10**9)

# The thesis's module types and objective for 1 to 4 colors, then its non-modular objective. The
# gripper's jaws and springs are this project's own, so those rows compare similar problems only.
THESIS = {
    "mbb-full": ([(1, 63.31), (14, 48.18), (25, 38.26), (46, 34.30)], 29.08),
    "inverter": ([(1, 0.0), (8, -0.211), (23, -0.288), (25, -0.290)], -0.354),
    "gripper": ([(1, -0.080), (7, -0.151), (13, -0.196), (23, -0.399)], -0.616),
    "inverter-and-gripper": ([(1, -0.043), (12, -0.225), (21, -0.275), (21, -0.279)], -0.731),
}


@benchmark
def continuum_full_size() -> Iterator[Row]:
    """The examples as they are, at 100 x 100 elements a module."""
    for name, (designs, _) in THESIS.items():
        problem = modtop.load_problem(EXAMPLES / f"{name}.yaml")
        most, goal = designs[problem.modular_continuum.colors - 1]
        design, usage = run_command(problem)
        yield Row(
            name + " (our geometry)" * ("gripper" in name),
            described(design, usage),
            f"{goal} with {most} types",
            design.thresholded_objective <= goal and design.module_types <= most,
        )
        yield Row(
            f"{name}, peak memory of all processes", f"{usage.peak / 1e9:.2f} GB", "3 GB", usage.peak < 3e9
        )


@benchmark
def continuum_thesis_sequence() -> Iterator[Row]:
    """`mbb-full` by the thesis's own steps, which fill nearly all cells: the like-for-like figure."""
    problem = modtop.load_problem(EXAMPLES / "mbb-full.yaml")
    problem.modular_continuum.search.method = problem.modular_continuum.search.METHOD_CLUSTERING
    yield Row("mbb-full by clustering; the thesis has 34.30 with 46 types", described(*run_command(problem)))


@benchmark
def continuum_colors() -> Iterator[Row]:
    """Objectives as made and (numbers of types) by colors, at 20 x 20 elements a module."""
    with LocalServices() as services, modtop.Client(services.address) as client:

        def solve(name: str, **fields: object) -> str:
            problem = modtop.load_problem(EXAMPLES / f"{name}.yaml")
            content = problem.modular_continuum
            content.ClearField("colors")
            content.ClearField("max_module_types")
            content.MergeFrom(type(content)(elements_per_side=20, simp={"filter_radius": 1.5}, **fields))
            design = client.solve(problem).modular_continuum
            if not design.HasField("thresholded_objective"):
                return "none"
            return f"{design.thresholded_objective:.4g} ({design.module_types})"

        for name, (designs, free) in THESIS.items():
            for colors, (most, published) in enumerate(designs, 1):
                drafts = solve(name, colors=colors, max_module_types=most)
                plain = solve(name, colors=colors, search={"method": "METHOD_CLUSTERING"})
                figure = f"drafts {drafts}, clustering {plain}; thesis at 100 x 100: {published} ({most})"
                yield Row(f"{name} at 20 x 20, colors: {colors}", figure)
            yield Row(
                f"{name} at 20 x 20, non-modular",
                f"{solve(name, non_modular=True)}; thesis at 100 x 100: {free}",
            )


@benchmark
def continuum_free_material() -> Iterator[Row]:
    """The MBB beam's edge mesh against Clarabel, and a beam with ten times the edges."""
    problem = modtop.load_problem(EXAMPLES / "mbb.yaml").modular_continuum
    with threadpool_limits(1):
        request, _ = edge_problem(problem)
        ours = optimize_free_material(request, CALL).designs[0].objective
        peer = dual_cone_program(request)
        assert abs(peer() - ours) < 2e-4 * ours
        times = [
            seconds(work, clock=time.process_time)
            for work in (lambda: optimize_free_material(request, CALL), peer)
        ]
        yield speedup(
            "free material on the MBB's 812 edges, to 1e-4", times[0], "Clarabel on the dual", times[1]
        )

        (beam,) = problem.structures
        beam.columns, beam.rows, problem.module_size = 104, 39, 1 / 104
        request, elements = edge_problem(problem)
        start = time.process_time()
        tensors = unpack(optimize_free_material(request, CALL).designs[0].smoothed_tensors)[elements]
        middle = time.process_time()
        layout = {"states": pack(np.ones((39, 104), np.uint8))}
        edges = {
            "layout": layout,
            "horizontal": pack(tensors[::2, 1::2]),
            "vertical": pack(tensors[1::2, ::2]),
        }
        clustering = ClusterEdgesRequest(structures=[edges], colors=4)
        fill_defaults(clustering)
        cluster_edges(clustering, CALL)
        figure = f"free material {middle - start:.3g} s, clustering {time.process_time() - middle:.3g} s"
        yield Row(f"a beam of {elements.max() + 1:,} edges, on one core", figure)


def edge_problem(problem) -> tuple[OptimizeFreeMaterialRequest, np.ndarray]:
    request = AssembleCoarseMeshRequest(problem=problem)
    fill_defaults(request)
    mesh = assemble_coarse_mesh(request, CALL)
    optimization = OptimizeFreeMaterialRequest(models=mesh.models, volume_fraction=mesh.free_volume_fraction)
    fill_defaults(optimization)
    return optimization, unpack(mesh.elements[0])


def dual_cone_program(request: OptimizeFreeMaterialRequest):
    """A function that solves the dual for one load case, with one semidefinite block for each element.

    With Q = Σ ε εᵀ, it maximizes 2 f·u - floor·Σ tr Q - spare·price - (1 - 3·floor)·Σ excess, where
    Q ⪯ (volume·price + excess)·I is [[(volume·price + excess)·I, ε], [εᵀ, I]] ⪰ 0.
    """
    (model,), floor = request.models, request.min_eigenvalue
    freedoms, operators, volumes = map(unpack, (model.freedoms, model.strain_operators, model.volumes))
    (load,), count = unpack(model.loads), len(volumes)
    element, point, component, local = np.nonzero((operators != 0) & (freedoms >= 0)[:, None, None])
    values, columns, size = (
        operators[element, point, component, local],
        freedoms[element, local],
        len(load) + 1 + count,
    )
    strains = sparse.csc_array((values, (12 * element + 3 * point + component, columns)), (12 * count, size))

    def entry(i, j):  # in Clarabel's upper triangle of a 7 x 7 block
        return j * (j + 1) // 2 + i

    rows = 28 * element + entry(component, 3 + point)
    blocks = sparse.csc_array((np.sqrt(2) * values, (rows, columns)), (28 * count, size))
    each, right = np.arange(count), np.zeros((count, 28))
    for i in range(3):
        where = (
            np.tile(28 * each + entry(i, i), 2),
            np.append(np.full(count, len(load)), len(load) + 1 + each),
        )
        blocks += sparse.csc_array((np.append(volumes, np.ones(count)), where), blocks.shape)
    right[:, [entry(i, i) for i in range(3, 7)]] = 1
    spare = (request.volume_fraction - 3 * floor) * volumes.sum()
    data = (
        sparse.csc_matrix(sparse.triu(2 * floor * strains.T @ strains)),
        np.concatenate([-2 * load, [spare], np.full(count, 1 - 3 * floor)]),
        sparse.csc_matrix(-sparse.vstack([sparse.eye_array(count + 1, size, k=len(load)), blocks])),
        np.append(np.zeros(count + 1), right),
        [clarabel.NonnegativeConeT(count + 1), *[clarabel.PSDTriangleConeT(7)] * count],
    )
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "faer"
    settings.tol_gap_rel = request.tolerance
    return lambda: -clarabel.DefaultSolver(*data, settings).solve().obj_val
