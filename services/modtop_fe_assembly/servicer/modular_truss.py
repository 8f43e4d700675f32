"""The handlers for modular trusses."""

import numpy as np

from modtop._array_types import Indices, Reals
from modtop.arrays import pack, pack_sparse
from modtop.errors import InvalidInput
from modtop.fe_assembly.v1 import modular_truss_pb2 as pb
from modtop.type.v1 import modular_ground_structure_pb2 as operators
from modtop.type.v1 import modular_truss_pb2 as truss_pb
from modtop_fe_assembly.modular_truss.analysis import PlaneTruss
from modtop_fe_assembly.modular_truss.corner_colors import grid_places
from modtop_fe_assembly.modular_truss.ground_structure import distinct, site_families
from modtop_fe_assembly.servicer._modular_truss_problem import Structure, read_problem
from modtop_fe_assembly.servicer._truss_modules import Kit, ModuleSet, index_rows, module_set_message, points
from modtop_runtime.call import Call
from modtop_runtime.inputs import integers, reals

_TOLERANCE = 1e-4


def assemble_modular_truss(
    request: pb.AssembleModularTrussRequest, call: Call
) -> pb.AssembleModularTrussResponse:
    kit, structures = read_problem(request.problem, call)
    given = np.concatenate([structure.given_colors for structure in structures])
    families = [
        operators.SiteFamily(
            corners=pack(sites.corners.astype(np.int32)), bars=pack(sites.bars.astype(np.int32))
        )
        for sites in map(distinct, site_families(kit.module, *_cells(structures)))
    ]
    if kit.existing:
        for family, stock in zip(families, _stocks(kit, kit.existing), strict=True):
            family.stock.CopyFrom(stock)
    places = np.vstack([grid_places(structure.numbers) for structure in structures]).astype(np.int32)
    layout = operators.SiteLayout(
        corners=len(given), colors=kit.colors, families=families, places=pack(places)
    )
    return pb.AssembleModularTrussResponse(
        ground_structure=operators.ModularGroundStructure(
            structures=map(_statics, structures), layout=layout
        ),
        given_colors=pack(given),
    )


def _cells(structures: list[Structure]) -> tuple[Indices, Indices]:
    """The corners [cells, 4] and bars [cells, bars of the module] of all structures, numbered through."""
    corners, bars, first_corner, first_bar = [], [], 0, 0
    for structure in structures:
        corners.append(first_corner + structure.numbers.ravel()[structure.ground.cell_corners])
        bars.append(first_bar + structure.ground.cell_bars)
        first_corner += len(structure.given_colors)
        first_bar += len(structure.ground.bars)
    return np.vstack(corners), np.vstack(bars)


def _statics(structure: Structure) -> operators.TrussStatics:
    free = np.setdiff1d(np.arange(structure.ground.points.size), structure.fixed)
    return operators.TrussStatics(
        equilibrium=pack_sparse(structure.ground.equilibrium()[free]),
        lengths=pack(structure.ground.lengths()),
        loads=pack(structure.loads[:, free]),
        weights=structure.weights.tolist(),
    )


def _stocks(kit: Kit, modules: ModuleSet) -> list[operators.SiteStock]:
    lengths = kit.size * np.linalg.norm(np.diff(kit.module.nodes[kit.module.bars], axis=1)[:, 0], axis=1)
    volumes = (modules.areas * lengths).ravel()
    stocks = []
    for parts in site_families(
        kit.module, modules.corners, np.arange(volumes.size).reshape(modules.areas.shape)
    ):
        colors, first = np.unique(parts.corners, axis=0, return_index=True)
        stocks.append(operators.SiteStock(colors=pack(colors), volumes=pack(volumes[parts.bars[first]])))
    return stocks


def verify_modular_truss(request: pb.VerifyModularTrussRequest, call: Call) -> pb.VerifyModularTrussResponse:
    problem, result = request.problem, truss_pb.ModularTrussResult()
    kit, structures = read_problem(problem, call)
    corners, bars = _cells(structures)
    areas = reals(request.areas, "areas", [bars.max() + 1])
    if (areas < 0).any():
        raise InvalidInput.at("areas", "cannot be negative")
    if len(request.forces) not in (0, len(structures)):
        raise InvalidInput.at("forces", f"needs one array for each of the {len(structures)} structures")
    plan, placed = None, np.zeros(len(bars), dtype=np.int64)
    if not problem.non_modular:
        plan = integers(request.plan, "plan", [corners.max() + 1], 0, kit.colors)
        modules, placed = _modules(kit, plan[corners], areas[bars])
        areas[bars] = modules.areas[placed]
        result.module_set.CopyFrom(
            module_set_message(kit, modules, np.bincount(placed, minlength=len(modules.areas)))
        )

    for i, structure in enumerate(structures):
        own_areas, areas = np.split(areas, [len(structure.ground.bars)])
        own_modules, placed = np.split(placed, [len(structure.ground.cell_bars)])
        shape = [len(structure.loads), len(own_areas)]
        forces = reals(request.forces[i], f"forces[{i}]", shape) if request.forces else None
        built = _analyze(problem, i, structure, own_areas, forces, result.verification)
        cells = np.full(structure.ground.mask.shape, -1)
        cells[structure.ground.mask] = own_modules
        built.cells.extend(index_rows(cells))
        if plan is not None:
            colors, plan = np.split(plan, [len(structure.given_colors)])
            built.plan.extend(index_rows(np.append(colors, -1)[structure.numbers]))
        result.structures.append(built)
    result.verification.passed = _passes(problem, result.verification)
    return pb.VerifyModularTrussResponse(result=result)


def _modules(kit: Kit, colors: Indices, areas: Reals) -> tuple[ModuleSet, Indices]:
    """The set for cells with these colors and areas, and each cell's module in it."""
    if not kit.existing:
        corners, first, placed = np.unique(colors, axis=0, return_index=True, return_inverse=True)
        return ModuleSet(corners, areas[first]), placed
    index = {tuple(corners): i for i, corners in enumerate(kit.existing.corners.tolist())}
    if missing := {tuple(corners) for corners in colors.tolist()} - index.keys():
        raise InvalidInput.at(
            "plan", f"needs a module with the corners {list(min(missing))}, which the set lacks"
        )
    return kit.existing, np.array([index[tuple(corners)] for corners in colors.tolist()])


def _analyze(
    problem: truss_pb.ModularTrussProblem,
    index: int,
    structure: Structure,
    areas: Reals,
    forces: Reals | None,
    checks: truss_pb.TrussVerification,
) -> truss_pb.AssembledTruss:
    """Analyze the bars that have an area, and add the structure's share to the checks."""
    entry, modulus, loads = problem.structures[index], problem.material.youngs_modulus, structure.loads
    if not (present := areas > 0).any():
        raise InvalidInput.at("areas", f"leave structures[{index}] without a bar")
    truss = PlaneTruss(structure.ground.points, structure.ground.bars[present], structure.fixed)
    areas, volumes = areas[present], areas[present] * truss.lengths()
    displacements = truss.displacements(modulus * areas, loads)
    elastic = modulus * truss.strains(displacements)
    stresses = elastic if forces is None else forces[:, present] / areas
    compliances, elastic_compliances = stresses**2 @ volumes / modulus, (loads * displacements).sum(axis=1)
    unbalanced = np.abs(truss.unbalanced(stresses * areas, loads)).max(axis=1) / np.abs(loads).sum(axis=1)

    checks.volume += volumes.sum()
    checks.compliance += float(structure.weights @ compliances)
    checks.elastic_compliance += float(structure.weights @ elastic_compliances)
    checks.imbalance = max(checks.imbalance, unbalanced.max())
    checks.stress_ratio = max(checks.stress_ratio, _stress_ratio(stresses, problem.stress_limits))
    checks.elastic_stress_ratio = max(
        checks.elastic_stress_ratio, _stress_ratio(elastic, problem.stress_limits)
    )

    nodes, bars = np.unique(truss.bars, return_inverse=True)
    responses = [
        truss_pb.AssembledTrussResponse(
            name=case.name,
            compliance=compliances[k],
            stresses=stresses[k].tolist(),
            elastic_compliance=elastic_compliances[k],
            elastic_stresses=elastic[k].tolist(),
            displacements=displacements[k].reshape(-1, 2)[nodes].ravel().tolist(),
        )
        for k, case in enumerate(entry.load_cases)
    ]
    return truss_pb.AssembledTruss(
        name=entry.name,
        nodes=points(truss.points[nodes]),
        bars=index_rows(bars.reshape(-1, 2)),
        areas=areas.tolist(),
        volume=volumes.sum(),
        load_cases=responses,
    )


def _stress_ratio(stresses: Reals, limits: truss_pb.TrussStressLimits) -> float:
    return float(
        max(stresses.max() / (limits.tension or np.inf), -stresses.min() / (limits.compression or np.inf), 0)
    )


def _passes(problem: truss_pb.ModularTrussProblem, checks: truss_pb.TrussVerification) -> bool:
    return (
        checks.imbalance <= _TOLERANCE
        and checks.stress_ratio <= 1 + _TOLERANCE
        and (checks.elastic_stress_ratio <= 1 + _TOLERANCE or not problem.stress_limits.elastic)
        and checks.volume <= (problem.max_volume or np.inf) * (1 + _TOLERANCE)
        and checks.elastic_compliance <= checks.compliance * (1 + _TOLERANCE)
    )
