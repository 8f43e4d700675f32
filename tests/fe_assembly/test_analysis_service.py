"""Static and modal analysis as calls of their own."""

import numpy as np
import pytest

from modtop.arrays import to_message, unpack
from modtop.errors import InvalidInput
from modtop.fe_assembly.v1.analysis_pb2 import AnalyzeModesRequest, AnalyzeStaticsRequest
from modtop.type.v1.mechanics_pb2 import FREEDOM_X, FREEDOM_Y
from modtop.type.v1.structure_pb2 import BAR_MASS_CONSISTENT, BAR_MASS_LUMPED

PIN, CLAMP = [FREEDOM_X, FREEDOM_Y], [1, 2, 3, 4, 5, 6]
PLY = {"thickness": 0.01, "e1": 1.0, "e2": 1.0, "g12": 0.5, "nu12": 0.0, "nu23": 0.0, "density": 1.0}
SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0.0]])


def between(low, high):
    return [{"coordinates": low}, {"coordinates": high}]


def vee(**changes):
    """Two bars of length 5 that hang a node 4 below their supports."""
    return {
        "nodes": np.array([[-3, 4], [3, 4], [0, 0.0]]),
        "bars": np.array([[0, 2], [1, 2]]),
        "areas": np.array([2.0, 2.0]),
        "material": {"youngs_modulus": 10, "density": 3},
        "supports": [{"between": between([-3, 4], [3, 4]), "fix": PIN}],
    } | changes


def sheet(nodes=SQUARE, quad=(0, 1, 2, 3), **ply):
    shells = [{"quads": np.array([quad]), "plies": [PLY | ply]}]
    return {
        "nodes": nodes,
        "shells": shells,
        "supports": [{"between": between([0, 0, 0], [0, 1, 0]), "fix": CLAMP}],
    }


def statics(call, model, *cases):
    return call(to_message(AnalyzeStaticsRequest, model=model, load_cases=cases or [{}]))


def test_two_bars_under_a_force_and_their_weight(call):
    answer = statics(call, vee(), {"loads": [{"at": [0, 0], "force": [0, -8]}]}, {"gravity": [0, -1]})
    assert unpack(answer.stresses)[0] == pytest.approx([2.5, 2.5])
    assert answer.compliances[0] == pytest.approx(2 * 5**2 * 5 / 20)
    assert unpack(answer.reactions)[0] == pytest.approx(np.array([[-3, 4], [3, 4], [0, 0]]))
    assert unpack(answer.reactions)[1].sum(axis=0) == pytest.approx([0, 60])


@pytest.mark.parametrize(("bar_mass", "moving"), [(BAR_MASS_LUMPED, 30), (BAR_MASS_CONSISTENT, 20)])
def test_two_bars_vibrate_with_their_share_of_mass(call, bar_mass, moving):
    model = vee(
        bar_mass=bar_mass, masses=[{"at": [0, 0], "mass": 7}], springs=[{"at": [0, 0], "stiffness": [0, 1]}]
    )
    answer = call(to_message(AnalyzeModesRequest, model=model))
    expected = np.sqrt(np.array([8 * 0.36, 8 * 0.64 + 1]) / (moving + 7)) / (2 * np.pi)
    assert [mode.frequency for mode in answer.modes] == pytest.approx(expected)
    assert unpack(answer.modes[0].shape)[2] == pytest.approx([(moving + 7) ** -0.5, 0], abs=1e-9)
    assert answer.mass == pytest.approx(67)


def test_a_folded_shell_bends_as_a_box_beam(call):
    ring, stations = np.array([[0, 0], [0, 1], [1, 1], [1, 0]]), 61
    nodes = np.column_stack([np.repeat(np.arange(stations) / 2, 4), np.tile(ring, (stations, 1))])
    here = np.arange(4 * stations).reshape(-1, 4)
    beside = np.roll(here, -1, axis=1)
    quads = np.stack([here[:-1], here[1:], beside[1:], beside[:-1]], axis=-1).reshape(-1, 4)
    model = {
        "nodes": nodes,
        "shells": [{"quads": quads, "plies": [PLY]}],
        "supports": [{"between": between([0, 0, 0], [0, 1, 1]), "fix": CLAMP}],
    }
    tip = {"loads": [{"between": between([30, 0, 0], [30, 1, 1]), "force": [0, 0, 1]}]}
    # One bilinear element across a web stiffens it by 1 + G/E · (length / height)² = 9/8.
    inertia = 0.01 * (1 / 2 + 9 / 8 / 6)
    # Bending, and the shear of two webs.
    assert statics(call, model, tip).compliances[0] == pytest.approx(
        30**3 / (3 * inertia) + 30 / 0.01, rel=1e-3
    )
    modes = call(to_message(AnalyzeModesRequest, model=model, count=2)).modes
    frequency = 1.8751**2 / 30**2 * np.sqrt(inertia / 0.04) / (2 * np.pi)
    assert [mode.frequency for mode in modes] == pytest.approx([frequency] * 2, rel=0.01)


def test_the_supports_take_the_whole_pressure(call):
    reactions = unpack(statics(call, sheet(), {"pressures": [3.0]}).reactions)[0].sum(axis=0)
    assert reactions[[2, 4]] == pytest.approx([3, -1.5], rel=1e-6)


@pytest.mark.parametrize(
    ("model", "case", "message"),
    [
        (vee(areas=np.array([2.0, 0.0])), {}, r"model.supports: node 2 at \(0, 0\) can move"),
        (vee(supports=[{"at": [-3, 4], "fix": PIN}]), {}, r"nodes 1 at \(3, 4\), 2 at \(0, 0\) can move"),
        (vee(bars=np.array([[0, 3], [1, 2]])), {}, "model.bars: entries must be from 0 to 2"),
        (vee(bars=np.array([[0, 2], [2, 2]])), {}, r"model.bars\[1\]: has both ends"),
        (vee(areas=np.array([1e308, 1e308])), {}, "too far apart"),
        (vee(), {"pressures": [1.0]}, r"load_cases\[0\].pressures"),
        (sheet(quad=(0, 2, 1, 3)), {}, r"quads\[0\]: is not a convex"),
        (sheet(nodes=SQUARE + np.outer([0, 0, 1, 0], [0, 0, 0.1])), {}, r"quads\[0\]: is not flat"),
        (sheet(nu12=1.5), {}, r"plies\[0\].nu12"),
        (sheet(), {"loads": [{"at": [1, 1, 0], "moment": [0, 0, 1]}]}, "no drilling stiffness"),
    ],
)
def test_mistakes_are_named(call, model, case, message):
    with pytest.raises(InvalidInput, match=message):
        statics(call, model, case)
