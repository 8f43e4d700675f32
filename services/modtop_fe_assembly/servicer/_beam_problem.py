"""A `ReinforcedBeamProblem`, checked and turned into arrays."""

import math

import numpy as np

from modtop.errors import Violations
from modtop.type.v1.reinforced_beam_pb2 import ReinforcedBeamProblem
from modtop_fe_assembly.places import Nodes
from modtop_fe_assembly.reinforced_beam.beam import Beam
from modtop_fe_assembly.reinforced_beam.tube import Tube
from modtop_fe_assembly.servicer import _mechanics as mechanics
from modtop_fe_assembly.servicer import _structures as structures
from modtop_runtime.call import Call
from modtop_runtime.inputs import require_at_most

_MOST_NODES = 20_000


def beam_of(problem: ReinforcedBeamProblem, call: Call) -> Beam:
    require_at_most(math.prod(count + 1 for count in problem.blocks), _MOST_NODES, "nodes")
    plies = structures.plies_of(problem.plies, "problem.plies")
    tube = Tube(np.array(problem.size), np.array(problem.blocks, dtype=np.int64), problem.mandrel, plies)
    found = Violations()
    _check_shape(problem, tube, found)
    _check_requirements(problem, found)
    found.raise_if_any()
    wall = np.flatnonzero(tube.on_wall)
    nodes, masses = Nodes(tube.points[wall]), np.zeros(len(tube.points))
    with found.catching():
        node, freedom = np.divmod(
            mechanics.fixed_freedoms(problem.supports, nodes, mechanics.SHELL, "problem.supports"), 6
        )
    with found.catching():
        masses[wall] = structures.nodal_masses(problem.masses, nodes, "problem.masses")
    found.raise_if_any()
    bandwidth = structures.bandwidth_within_memory(call, tube.bars, len(tube.points), 5)
    return Beam(
        tube,
        6 * wall[node] + freedom,
        masses,
        sum(p.thickness for p in problem.plies if p.printed),
        bandwidth,
    )


def _check_shape(problem: ReinforcedBeamProblem, tube: Tube, found: Violations) -> None:
    thickness, narrowest = sum(ply.thickness for ply in problem.plies), min(problem.size[1:])
    if thickness >= narrowest / 2:
        found.add(
            "problem.plies", f"are {thickness:g} thick in all, too much for a wall around {narrowest:g}"
        )
    elif problem.mandrel >= narrowest - thickness:
        found.add("problem.mandrel", f"does not fit: the room inside the wall is {narrowest - thickness:g}")
    elif problem.mandrel and (tube.ring < 1).any():
        least = np.maximum(np.ceil(2 * tube.size[1:] / (tube.size[1:] - problem.mandrel) - 1e-9), 3)
        found.add(
            "problem.blocks",
            f"leave no node between the mandrel and the wall: use {least[0]:.0f} x {least[1]:.0f} or more",
        )
    if tube.spacing.min() < 1e-5 * tube.size.max():
        found.add("problem.size", "has sides so unlike that nodes cannot be told apart")
    for i in range(1, len(problem.plies)):
        if problem.plies[i].printed and not problem.plies[i - 1].printed:
            found.add(f"problem.plies[{i}].printed", "only the innermost plies can be printed")
    if problem.printing.min_side > tube.spacing.min() / 2:
        found.add("problem.printing.min_side", f"must be at most half a block, {tube.spacing.min() / 2:g}")


def _check_requirements(problem: ReinforcedBeamProblem, found: Violations) -> None:
    if not problem.min_frequency and not problem.HasField("molding"):
        found.add("problem", "needs a `min_frequency`, `molding`, or both")
    if (problem.min_frequency or problem.masses) and not problem.supports:
        found.add("problem.supports", "is required with `min_frequency` or `masses`")
    if problem.min_frequency and not problem.masses and not any(ply.density for ply in problem.plies):
        found.add("problem.min_frequency", "needs a mass: give the plies a density")
    if problem.repeat_every > problem.blocks[0]:
        found.add("problem.repeat_every", f"must be at most the {problem.blocks[0]} blocks along the beam")
