"""`CheckSolid`: takes each structure in space through its load cases, in the user's coordinates."""

import math

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.orientations import assembled
from modtop.arrays import pack
from modtop.errors import InvalidInput, TooLarge
from modtop.simp.v1.solid_check_pb2 import CheckSolidRequest, CheckSolidResponse, OverstressedCubes
from modtop.type.v1 import part_check_pb2 as pb
from modtop_runtime import inputs
from modtop_runtime.call import Call
from modtop_simp.check import CannotCheck
from modtop_simp.check.part import Buckling, Part, Response
from modtop_simp.check.solid_mesh import AVERAGING_RADIUS
from modtop_simp.model import LoadCase, Model, Strength
from modtop_simp.servicer._limits import read_element
from modtop_simp.servicer._model import read_bare_model
from modtop_simp.solvers.interface import IllConditioned

_BYTES_PER_GRID_ELEMENT, _BYTES_PER_NODE, _BYTES_PER_BUCKLING_NODE = 60, 500, 3000
_MOST_BUCKLING_ELEMENTS = 2_000_000
"""Solid elements times load cases, in all structures, that are checked for buckling without a limit on it."""
_MOST_MESH_ELEMENTS = 1_000_000
_LARGEST_SINGLE = float(np.finfo(np.float32).max)


def check_solid(request: CheckSolidRequest, call: Call) -> CheckSolidResponse:
    model = read_bare_model(request)
    if model.axes == 2:
        raise InvalidInput.at("model", "is plane, and this check is for structures with layers")
    box = sum(structure.plan.size for structure in model.structures) * model.n**3
    call.require_memory(_BYTES_PER_GRID_ELEMENT * box, f"a grid of {box:,} elements")
    strength, count = read_element(request.model, 3), len(model.structures)
    modules = inputs.integers(request.solid, "solid", model.shape, high=2).astype(bool)
    origins = inputs.reals(request.origins, "origins", (count, 3)) if request.HasField("origins") else None
    elements = int(model.placement.instances @ modules.sum(axis=(1, 2, 3)))
    buckling_cases = math.inf if strength.min_buckling_factor else _MOST_BUCKLING_ELEMENTS // max(elements, 1)
    response = CheckSolidResponse()
    for index, structure in enumerate(model.structures):
        solid = assembled(modules, structure.plan[:, ::-1], structure.orientations[:, ::-1])[:, ::-1]
        origin = np.zeros(3) if origins is None else origins[index]
        overstressed = OverstressedCubes(
            elements=pack(np.empty((0, 3), int)), stress_ratios=pack(np.empty(0))
        )
        try:
            checked = _Check(model, index, solid, strength, origin, call)
            check = checked.message(buckling_cases, with_mesh=elements <= _MOST_MESH_ELEMENTS)
            overstressed = checked.overstressed(request.list_above)
        except (CannotCheck, TooLarge, IllConditioned) as error:
            cause = "the solver did not converge" if isinstance(error, IllConditioned) else error
            check = pb.PartCheck(unchecked=[f"Stress, displacement and buckling were not checked: {cause}."])
        check.volume = strength.element_volume * int(solid.sum())
        response.checks.append(check)
        response.overstressed.append(overstressed)
    return response


class _Check:
    def __init__(
        self, model: Model, index: int, solid: Flags, strength: Strength, origin: Reals, call: Call
    ) -> None:
        self._strength, self._origin, self._call, self._bytes = strength, origin, call, 0.0
        self._cases = model.structures[index].load_cases
        self._require(_BYTES_PER_NODE * int(solid.sum()))
        self._part = Part(
            solid, model.structures[index], model.element, strength, call.threads, self._require
        )
        self._mesh = self._part.mesh
        self._at_nodes, self._ball_means = np.zeros((2, len(self._mesh.nodes)))
        self._first_buckling = Buckling(math.inf, None)

    def message(self, buckling_cases: float, with_mesh: bool) -> pb.PartCheck:
        size, part = self._strength.element_size, self._part
        check = pb.PartCheck(
            averaging_radius=AVERAGING_RADIUS * size, mesh_size=size, outline_tolerance=size / 2
        )
        if part.loose:
            check.assumptions.append(f"{part.loose:,} elements that no support holds were left out.")
        if part.pins:
            check.assumptions.append(f"{part.pins:,} motions that strain nothing and bear no load were held.")
        forces = []
        for number, case in enumerate(self._cases):
            response = part.response(case)
            check.load_cases.append(self._statics(response))
            if number < buckling_cases:
                self._add_buckling(check, response)
            check.limits.extend(self._limits(number, case, check.load_cases[-1]))
            forces.append(_mesh_vector(response.loads))
        if buckling_cases < len(self._cases):
            which = f" from load case {buckling_cases} on" if buckling_cases else ""
            cause = "that takes long for so many elements. `min_buckling_factor` would check it"
            check.unchecked.append(f"Buckling was not checked{which}: {cause}.")
        if with_mesh:
            check.mesh.CopyFrom(self._mesh_message(forces))
        else:
            cause = f"the design has more than {_MOST_MESH_ELEMENTS:,} solid elements"
            check.assumptions.append(f"There are no stress fields and no CalculiX deck: {cause}.")
        return check

    def overstressed(self, list_above: float) -> OverstressedCubes:
        ratios = self._ball_means / self._strength.max_stress
        nodes = np.flatnonzero(ratios > list_above)
        elements, largest = self._mesh.elements_in_balls(nodes, ratios[nodes])
        is_on_grid = (elements < self._part.grid_size).all(axis=1)
        return OverstressedCubes(elements=pack(elements[is_on_grid]), stress_ratios=pack(largest[is_on_grid]))

    def _require(self, more: float) -> None:
        self._call.require_memory(self._bytes + more, "its mesh")
        self._bytes += more

    def _statics(self, response: Response) -> pb.LoadCaseCheck:
        mesh, von_mises = self._mesh, response.von_mises
        means, motions = mesh.ball_means(von_mises), abs(response.displacements).max(axis=1)
        self._ball_means = np.maximum(self._ball_means, means)
        self._at_nodes = np.maximum(
            self._at_nodes, mesh.node_sums(von_mises) / np.bincount(mesh.elements.ravel())
        )
        return pb.LoadCaseCheck(
            compliance=response.compliance,
            travel=response.travel,
            peak_stress=means.max(),
            peak_stress_at=self._points(mesh.nodes[means.argmax()]),
            largest_displacement=motions.max(),
            largest_displacement_at=self._points(mesh.nodes[motions.argmax()]),
        )

    def _add_buckling(self, check: pb.PartCheck, response: Response) -> None:
        case = f"load case {len(check.load_cases) - 1}"
        try:
            self._call.require_memory(self._bytes + _BYTES_PER_BUCKLING_NODE * len(self._mesh.nodes), "it")
            buckling = self._part.buckling(response)
        except (TooLarge, IllConditioned) as error:
            cause = error if isinstance(error, TooLarge) else "the solver did not converge"
            check.unchecked.append(f"Buckling was not checked in {case}: {cause}.")
            return
        check.load_cases[-1].buckling_factor = buckling.factor
        self._first_buckling = min(self._first_buckling, buckling, key=lambda found: found.factor)
        if not buckling.is_settled:
            check.assumptions.append(
                f"The buckling factor of {case} is an estimate: its mode had not settled."
            )

    def _limits(self, number: int, case: LoadCase, found: pb.LoadCaseCheck) -> list[pb.LimitCheck]:
        entries = [
            (field, value, limit, value <= limit)
            for field, value, limit in (
                ("max_stress", found.peak_stress, self._strength.max_stress),
                ("max_displacement", found.largest_displacement, case.max_displacement),
                ("max_compliance", found.compliance, case.max_compliance),
            )
            if limit < math.inf
        ]
        if (least := self._strength.min_buckling_factor) and found.HasField("buckling_factor"):
            entries.append(
                ("min_buckling_factor", found.buckling_factor, least, found.buckling_factor >= least)
            )
        return [
            pb.LimitCheck(field=field, load_case=number, value=value, limit=limit, is_met=is_met)
            for field, value, limit, is_met in entries
        ]

    def _mesh_message(self, forces: list[pb.MeshVector]) -> pb.PartMesh:
        mode = self._first_buckling.mode
        return pb.PartMesh(
            points=pack(self._points(self._mesh.nodes)),
            cells=pack(self._mesh.elements),
            von_mises=pack(self._at_nodes.clip(max=_LARGEST_SINGLE).astype(np.float32)),
            buckling_mode=None
            if mode is None
            else pack((mode / mode.flat[abs(mode).argmax()]).astype(np.float32)),
            held=pack(np.argwhere(self._part.held).astype(np.int32)),
            springs=_mesh_vector(self._part.springs),
            forces=forces,
        )

    def _points(self, nodes: Indices) -> Reals:
        return np.asarray(self._origin + self._strength.element_size * nodes)


def _mesh_vector(values: Reals) -> pb.MeshVector:
    return pb.MeshVector(
        freedoms=pack(np.argwhere(values).astype(np.int32)), values=pack(values[values != 0])
    )
