"""Takes one structure through its load cases, and gives the figures in the problem's units."""

import numpy as np
import shapely

from modtop._shared.array_types import Reals
from modtop._shared.design_space import origin_of
from modtop.arrays import pack
from modtop.fe_assembly.v1.part_check_pb2 import CheckPartsRequest, OverstressedElements
from modtop.type.v1 import part_check_pb2 as pb
from modtop.type.v1.mechanics_pb2 import LoadCase
from modtop_fe_assembly.continuum.grid import GridStructure
from modtop_fe_assembly.part_check import CannotCheck
from modtop_fe_assembly.part_check.equations import Buckling
from modtop_fe_assembly.part_check.plate import Plate
from modtop_fe_assembly.part_check.stresses import AVERAGING_RADIUS, elements_in_disks
from modtop_runtime.call import Call

_BYTES_PER_TRIANGLE = 15_000
_LARGEST_SINGLE = float(np.finfo(np.float32).max)
_CLAMPED = (
    "No support names z, rx or ry, so against buckling sideways each is taken to clamp the plate, as "
    "`fix: [z, rx, ry]` would."
)


class PlateCheck:
    def __init__(
        self,
        request: CheckPartsRequest,
        index: int,
        structure: GridStructure,
        region: shapely.Geometry,
        call: Call,
    ) -> None:
        self._request, self._structure = request, structure
        self._problem = problem = request.problem
        self._cases = problem.structures[index].load_cases
        self._origin = origin_of(problem.structures[index], problem.module_size)
        self._spacing = problem.module_size / problem.elements_per_side
        self._thickness = problem.thickness if problem.HasField("thickness") else 1.0
        self._stiffness = problem.material.youngs_modulus * self._thickness
        self._section = self._thickness * self._spacing  # a stress is a force over this
        self._plate = Plate(
            region, structure, problem.material.poisson_ratio, self._stiffness, request.mesh_size or None
        )
        self._mesh = mesh = self._plate.mesh
        call.require_memory(_BYTES_PER_TRIANGLE * len(mesh.triangles), "its mesh")
        weight = problem.material.density * self._section * self._spacing
        self._responses = [
            self._plate.response(i, weight * np.array(case.gravity or [0.0, 0.0]))
            for i, case in enumerate(self._cases)
        ]
        self._floor = request.list_above * (problem.max_stress or np.inf) * self._section
        self._means = [response.stresses.largest_means(self._floor) for response in self._responses]

    def message(self) -> pb.PartCheck:
        check = pb.PartCheck(
            load_cases=map(self._statics, range(len(self._cases))),
            averaging_radius=AVERAGING_RADIUS * self._spacing,
            mesh_size=self._mesh.size * self._spacing,
            outline_tolerance=self._mesh.tolerance * self._spacing,
            mesh=self._mesh_message(),
        )
        if self._request.skip_buckling:
            check.unchecked.append("Buckling was not checked: the caller skipped it.")
        else:
            self._add_buckling(check)
        for i, (given, found) in enumerate(zip(self._cases, check.load_cases, strict=True)):
            check.limits.extend(self._limits(i, given, found))
        return check

    def overstressed(self) -> OverstressedElements:
        nodes, means = (np.concatenate(part) for part in zip(*self._means, strict=True))
        is_over = means > self._floor
        elements, stresses = elements_in_disks(self._mesh.nodes[nodes[is_over]], means[is_over])
        on_grid = ((elements >= 0) & (elements < self._structure.regions.shape[::-1])).all(axis=1)
        ratios = stresses[on_grid] / self._section / (self._problem.max_stress or 1)
        return OverstressedElements(elements=pack(elements[on_grid]), stress_ratios=pack(ratios))

    def _statics(self, case: int) -> pb.LoadCaseCheck:
        response, (nodes, means) = self._responses[case], self._means[case]
        displacements = response.displacements / self._stiffness
        motions = abs(displacements).max(axis=1)
        found = pb.LoadCaseCheck(
            compliance=float(np.vdot(response.forces, displacements)),
            peak_stress=means.max() / self._section,
            peak_stress_at=self._place(nodes[means.argmax()]),
            largest_displacement=motions.max(),
            largest_displacement_at=self._place(int(motions.argmax())),
        )
        if outputs := self._structure.cases[case].outputs:
            found.travel = float(np.vdot(self._mesh.forces(outputs), displacements))
        if (node := response.stresses.most_stressed_edge_node()) is not None:
            found.edge_stress = response.stresses.at_nodes[node] / self._section
            found.edge_stress_at.extend(self._place(node))
        return found

    def _add_buckling(self, check: pb.PartCheck) -> None:
        scale = self._stiffness * self._spacing
        geometric = [
            self._plate.geometric_stiffness(response, means.max())
            for response, (_, means) in zip(self._responses, self._means, strict=True)
        ]
        in_plane, sideways = [self._plate.buckling_in_plane(matrix) for matrix in geometric], list[Buckling]()
        try:
            if not self._problem.HasField("thickness"):
                raise CannotCheck("the problem gives no `thickness`")
            sideways = self._plate.buckling_sideways(geometric, self._thickness / self._spacing)
            check.assumptions.extend([] if self._structure.sideways_supports else [_CLAMPED])
        except CannotCheck as cause:
            check.unchecked.append(f"Buckling sideways was not checked: {cause}.")
        for case, buckling in zip(check.load_cases, in_plane, strict=True):
            case.buckling_factor = buckling.factor * scale
        for case, buckling in zip(check.load_cases, sideways, strict=False):
            case.sideways_buckling_factor = buckling.factor * scale
        first = min([*in_plane, *sideways], key=lambda buckling: buckling.factor)
        if first.mode is not None:
            motions = first.mode[: len(self._mesh.points)]
            is_sideways = motions.shape[1] == 3
            mode = np.outer(motions[:, 0], [0, 0, 1]) if is_sideways else np.pad(motions, ((0, 0), (0, 1)))
            largest = mode.flat[abs(mode).argmax()] or 1
            check.mesh.buckling_mode.CopyFrom(pack((mode / largest).astype(np.float32)))

    def _limits(self, index: int, given: LoadCase, found: pb.LoadCaseCheck) -> list[pb.LimitCheck]:
        upper = [
            ("max_stress", found.peak_stress, self._problem.max_stress),
            ("max_displacement", found.largest_displacement, given.max_displacement),
            ("max_compliance", found.compliance, given.max_compliance),
        ]
        limits = [
            pb.LimitCheck(field=field, load_case=index, value=value, limit=limit, is_met=value <= limit)
            for field, value, limit in upper
            if limit
        ]
        names = [name for name in ("buckling_factor", "sideways_buckling_factor") if found.HasField(name)]
        if names and (limit := self._problem.min_buckling_factor):
            value = min(getattr(found, name) for name in names)
            limits.append(
                pb.LimitCheck(
                    field="min_buckling_factor",
                    load_case=index,
                    value=value,
                    limit=limit,
                    is_met=value >= limit,
                )
            )
        return limits

    def _mesh_message(self) -> pb.PartMesh:
        mesh = self._mesh
        stresses = np.max([r.stresses.at_nodes[: len(mesh.points)] for r in self._responses], axis=0)
        return pb.PartMesh(
            points=pack(self._in_the_problem(mesh.points)),
            cells=pack(mesh.triangles.astype(np.int32)),
            von_mises=pack((stresses / self._section).clip(max=_LARGEST_SINGLE).astype(np.float32)),
            held=pack(np.argwhere(self._plate.held).astype(np.int32)),
            springs=_mesh_vector(self._plate.springs),
            forces=map(_mesh_vector, self._plate.loads),
        )

    def _place(self, node: int) -> list[float]:
        return list(self._in_the_problem(self._mesh.nodes[node]).tolist())

    def _in_the_problem(self, points: Reals) -> Reals:
        return self._origin + points * self._spacing


def _mesh_vector(values: Reals) -> pb.MeshVector:
    return pb.MeshVector(
        freedoms=pack(np.argwhere(values).astype(np.int32)), values=pack(values[values != 0])
    )
