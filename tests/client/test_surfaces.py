"""The smooth surfaces of solid elements, against the shapes that those were made from."""

import numpy as np
import pytest
import trimesh
from manifold3d import Manifold, Mesh64
from scipy import ndimage

from modtop._kinds._meshes import volume_of
from modtop._kinds._writers import write_stl
from modtop._kinds.continuum_in_space import prints
from modtop._kinds.continuum_in_space.element_faces import stepped_surface, without_pinches
from modtop._kinds.continuum_in_space.smoothing import TrueFaces, smooth_surface
from tests.support.made_up_solids import centers, made_up, made_up_whole
from tests.support.shapes import closed_volume


def smooth(solid):
    return trimesh.Trimesh(*smooth_surface(solid, TrueFaces(), is_module=True), process=False)


def printed(result):
    part = prints.prints_of(result.problem.modular_continuum, result.modular_continuum).parts[0]
    return trimesh.Trimesh(*part.to_scale(part.surface), process=False)


def face_area(mesh, axis, level):
    """Folded triangles would count twice."""
    return mesh.area_faces[(abs(mesh.triangles[:, :, axis] - level) < 1e-9).all(axis=1)].sum()


def test_a_ball_comes_out_round_with_its_volume():
    solid = np.linalg.norm(centers(20, 20, 20) - 10.2, axis=3) < 7
    mesh = smooth(solid)
    assert mesh.volume == pytest.approx(solid.sum(), rel=1e-4)
    assert abs(np.linalg.norm(mesh.vertices - 10.2, axis=1) - 7).max() < 0.3
    assert mesh.area == pytest.approx(4 * np.pi * 49, rel=0.01)  # the steps have half as much again


@pytest.mark.parametrize("seed", range(12))
def test_any_elements_give_a_closed_manifold_with_their_pieces_and_holes(seed, tmp_path):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).random((9, 8, 7)), seed % 4 / 2)
    solid = noise < np.quantile(noise, 0.1 + seed / 15)
    sound = without_pinches(solid)
    assert (sound >= solid).all()
    stepped, mesh = trimesh.Trimesh(*stepped_surface(sound), process=False), smooth(sound)
    assert abs(mesh.vertices - stepped.vertices).max() < 0.5
    vertices, triangles = prints.lean((mesh.vertices, mesh.faces))
    write_stl(tmp_path / "part.stl", 100 + vertices[triangles])
    assert closed_volume(tmp_path / "part.stl") == pytest.approx(sound.sum(), rel=0.005)
    shells = ndimage.label(sound)[1] + ndimage.label(~np.pad(sound, 1))[1] - 1
    read = trimesh.load(tmp_path / "part.stl")
    assert (read.body_count, read.euler_number) == (shells, stepped.euler_number)


@pytest.mark.parametrize("is_hole", [False, True])
@pytest.mark.parametrize("section", [(1, 1, 2), (1, 1, 10), (2, 2, 4), (1, 12, 6)])
def test_a_thin_member_or_hole_keeps_its_section_up_to_its_roots(section, is_hole):
    (width, depth, length), solid = section, np.full((10, 18, 12 + section[2]), not is_hole)
    solid[:, :, 6:-6] = is_hole
    solid[4 : 4 + width, 3 : 3 + depth] = not is_hole
    mesh = smooth(solid)
    part = Manifold(Mesh64(np.array(mesh.vertices), mesh.faces.astype(np.uint64)))
    areas = np.array([part.slice(z).area() for z in np.arange(6.5, 5.6 + length, 0.25)])
    assert (180 - areas if is_hole else areas).min() > 0.9 * width * depth


def test_cubes_meet_in_flat_faces_of_the_same_outline_and_area():
    _, y, z = np.moveaxis(centers(10, 10, 10), 3, 0)
    one = (np.hypot(y - 4.3, z - 3.6) < 3) | ((y == 8.5) & (z == 8.5))
    other = one.copy()
    other[1:, 5:] = True
    meshes = smooth(one), smooth(other)
    assert [face_area(mesh, 0, 0) for mesh in meshes] == pytest.approx([one[0].sum()] * 2, rel=0.01)
    outlines = [mesh.vertices[mesh.vertices[:, 0] == 0] for mesh in meshes]
    assert outlines[0] == pytest.approx(outlines[1])
    assert (outlines[0] % 1).any()


def test_cubes_that_touch_by_the_corners_of_their_faces_still_do():
    modules = np.zeros((2, 10, 10, 10), bool)
    modules[0, :, 1:5, 1:5] = modules[1, :, 4:9, 4:9] = True
    result = made_up(modules, np.arange(2).reshape(2, 1, 1))
    parts = prints.prints_of(result.problem.modular_continuum, result.modular_continuum).parts
    one, other = (
        Manifold(Mesh64(np.roll(part.surface[0], -1, axis=1), part.surface[1].astype(np.uint64))).slice(x)
        for part, x in zip(parts, (10 - 1e-6, 1e-6), strict=True)
    )
    assert (one ^ other).area() >= 0.99


def test_a_region_is_kept_in_its_mirror_image_too():
    structure = {"mirror": ["x"], "void": [{"between": [[2.3, 2, -1], [5.2, 6, 9]]}]}
    solid = np.ones((16, 8, 8), bool)
    solid[2:5, 2:6] = solid[11:14, 2:6] = False
    mesh = printed(made_up_whole(solid, 8, structure))
    assert [face_area(mesh, 0, x) for x in (2.3, 5.2, 10.8, 13.7)] == pytest.approx([32] * 4)


def test_a_part_keeps_the_true_faces_of_its_design_space_and_of_a_bore():
    corner, at = np.array([-31.0, 500.0, 0.0]), centers(24, 16, 8)
    outline = np.array([[0, 0], [23.7, 0], [23.7, 6.2], [0, 15.6]])
    slope = np.array([9.4, 23.7, 0]) / np.hypot(9.4, 23.7)
    solid = ((at - [0, 15.6, 0]) @ slope < 0) & (np.linalg.norm(at[..., :2] - [7.2, 6.1], axis=3) > 3.3)
    structure = {
        "domain": {"polygon": (outline + corner[:2]).tolist()},
        "layers": 1,
        "void": [{"along": np.add(corner, [[7.2, 6.1, -1], [7.2, 6.1, 9]]).tolist(), "radius": 3.3}],
    }
    mesh = printed(made_up_whole(solid, 8, structure)).apply_translation(-corner)
    assert mesh.bounds == pytest.approx(np.array([[0, 0, 0], [23.7, 15.6, 8]]), abs=0.11)
    assert face_area(mesh, 0, 23.7) == pytest.approx(6.2 * 8, rel=1e-3)
    heights = (mesh.triangles - [0, 15.6, 0]) @ slope
    assert heights.max() < 0.01
    assert mesh.area_faces[heights.min(axis=1) > -0.01].sum() > 0.95 * 8 * np.hypot(9.4, 23.7)
    radii = np.linalg.norm(mesh.vertices[:, :2] - [7.2, 6.1], axis=1)
    assert radii[radii < 5] == pytest.approx(3.3, abs=0.08)
    assert mesh.volume == pytest.approx(8 * (23.7 * 10.9 - np.pi * 3.3**2), rel=0.002)


@pytest.mark.parametrize("way", [0, 13, 22])
def test_a_turned_module_keeps_a_loaded_face_and_a_held_point(way):
    solid = np.zeros((8, 8, 8), bool)
    solid[2:5, 1:4, 2:7] = True
    turn = prints.matrices(3)[way]
    face, point = ((np.array(local) - 4) @ turn.T + 4 for local in ([[2, 4, 2], [5, 4, 7]], [5, 1, 7]))
    structure = {
        "supports": [{"at": point.tolist(), "fix": ["x"]}],
        "load_cases": [{"loads": [{"between": face.tolist(), "force": [0, -1, 0]}]}],
    }
    mesh = printed(made_up(solid[None], np.zeros((1, 1, 1), int), np.full((1, 1, 1), way), structure))
    assert face_area(mesh, 1, 4) == pytest.approx(15)
    nearest = [abs(mesh.vertices - node).max(axis=1).min() for node in ([5, 1, 7], [2, 1, 2])]
    assert nearest[0] < 1e-6 < 0.1 < nearest[1]


def test_a_large_surface_is_simplified_but_stays_flat_on_its_sides(monkeypatch):
    monkeypatch.setattr(prints, "_MOST_TRIANGLES", 1000)
    mesh = smooth(np.linalg.norm(centers(24, 24, 24) - 5, axis=3) < 17)
    lean = prints.lean((mesh.vertices, mesh.faces))
    assert len(lean[1]) < len(mesh.faces) / 3
    assert volume_of(lean) == pytest.approx(mesh.volume, rel=0.002)
    assert face_area(trimesh.Trimesh(*lean), 0, 0) == pytest.approx(face_area(mesh, 0, 0), rel=0.01)
