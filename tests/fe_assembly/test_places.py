import numpy as np
import pytest

from modtop.errors import InvalidInput
from modtop.type.v1 import mechanics_pb2 as pb
from modtop_fe_assembly.places import MeshNodes, Nodes
from modtop_fe_assembly.servicer import _mechanics as mechanics

POINTS = np.array([[x, y] for x in (0, 1 / 3, 1) for y in (0, 1)])


def between(*corners):
    return [pb.Point(coordinates=corner) for corner in corners]


def vertical_forces(nodes, **place):
    loads = [pb.Load(force=[0, 6], **place)]
    return mechanics.dense(mechanics.nodal_loads(loads, nodes, mechanics.PLANE, "loads"), 12)[1::2]


def test_joints_share_a_force_equally():
    forces = vertical_forces(Nodes(POINTS), between=between([1, 0], [0, 0]))
    assert forces == pytest.approx([2, 0, 2, 0, 2, 0])


def test_a_mesh_takes_a_force_as_a_uniform_traction():
    forces = vertical_forces(MeshNodes(POINTS), between=between([0, 0], [1, 0]))
    assert forces == pytest.approx([1, 0, 3, 0, 2, 0])


def test_six_digits_meet_a_node():
    assert vertical_forces(Nodes(POINTS), at=[0.333333, 1])[3] == 6


def test_a_place_without_a_node_names_the_nearest_or_moves_there():
    with pytest.raises(InvalidInput, match=r"loads\[0\].at: no node at \(1, 0.1\); the nearest is \(1, 0\)"):
        vertical_forces(Nodes(POINTS), at=[1, 0.1])
    assert vertical_forces(Nodes(POINTS, snap=True), at=[1, 0.1])[4] == 6


def test_mistakes_in_several_supports_come_together():
    supports = [
        pb.Support(at=[0, 0], fix=[pb.FREEDOM_RZ]),
        pb.Support(fix=[pb.FREEDOM_X]),
        pb.Support(at=[0, 0, 5], fix=[pb.FREEDOM_X]),
    ]
    with pytest.raises(InvalidInput) as caught:
        mechanics.fixed_freedoms(supports, Nodes(POINTS), mechanics.PLANE, "s")
    assert [violation.field for violation in caught.value.violations] == ["s[0].fix", "s[1]", "s[2].at"]
