"""Names the void regions as the cause, where they take away what a load or support needs."""

from collections.abc import Iterator

from modtop.errors import Violations
from modtop.type.v1 import modular_continuum_pb2 as pb
from modtop_fe_assembly.continuum.grid import GridNodes, GridStructure
from modtop_fe_assembly.continuum.restraint import Voids
from modtop_fe_assembly.servicer import _mechanics


def check_places(
    message: pb.ContinuumStructure, nodes: GridNodes, without_voids: GridNodes, path: str
) -> list[str]:
    """Refuse a place that lies wholly in void regions. Gives a note for each load that partly does."""
    found, notes = Violations(), []
    for place, name in places_of(message):
        with found.catching():
            where = f"{path}.{name}"
            (left, is_left), (whole, is_met) = (
                _mechanics.nodes_or_nearest(place, n, where) for n in (nodes, without_voids)
            )
            if is_met and not is_left:
                nearest = _mechanics.spelt(nodes.coordinates(left)[0])
                cause = f"stands in a void region; the nearest node with material is {nearest}"
                found.add(f"{where}.{_mechanics.field_of(place)}", cause)
            elif len(left) < len(whole) and ".loads" in name:
                notes.append(
                    f"{where.removeprefix('problem.')} lies partly in a void region. "
                    "Its whole force acts on the rest of its place."
                )
    found.raise_if_any()
    return notes


def check_paths(structure: GridStructure, path: str) -> None:
    """Refuse loads and outputs that the void regions cut off."""
    found, voids = Violations(), Voids(structure)
    for i, case in enumerate(structure.cases):
        for name, action in (("loads", case.forces), ("outputs", case.outputs)):
            if action and voids.set_loose(action):
                cause = (
                    "void regions cut them off from the supports that would hold them, so no design exists"
                )
                found.add(f"{path}.load_cases[{i}].{name}", cause)
                break
        else:
            if case.outputs and voids.separate(case.forces, case.outputs):
                found.add(
                    f"{path}.load_cases[{i}].outputs", "cannot move: void regions cut them off from the loads"
                )
    found.raise_if_any()


def places_of(message: pb.ContinuumStructure) -> Iterator[tuple[_mechanics.Place, str]]:
    for name in ("supports", "springs"):
        yield from ((place, f"{name}[{i}]") for i, place in enumerate(getattr(message, name)))
    for i, case in enumerate(message.load_cases):
        for name in ("loads", "outputs"):
            yield from (
                (place, f"load_cases[{i}].{name}[{j}]") for j, place in enumerate(getattr(case, name))
            )
