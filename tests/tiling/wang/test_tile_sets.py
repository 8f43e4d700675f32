"""Conversions, translations, transducers and packings."""

import itertools

import numpy as np
import pytest

from modtop_tiling.wang import tile_sets, transducers
from modtop_tiling.wang.checker import checked_objective
from modtop_tiling.wang.deciding import decide
from modtop_tiling.wang.task import Count, Resources
from modtop_tiling.wang.tile_sets import TileSet, complete
from modtop_tiling.wang.usability import unusable_tiles
from tests.support.tilings import disguised, grid_task, named


def matching(tiles):
    """Which tile may stand below, and which beside, which."""
    colors = tiles.as_edges().colors
    return [(colors[:, None, side] == colors[:, side - 2]).tolist() for side in (2, 3)]


def test_corner_tiles_become_edge_tiles_by_equation_a38():
    assert TileSet(np.array([[0, 1, 2, 1]]), corners=True).as_edges().colors.tolist() == [[3, 3, 7, 7]]


def test_corner_sets_are_recovered_from_their_disguised_edges():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        edges = disguised(TileSet(rng.integers(3, size=(8, 4)), corners=True).as_edges(), rng)
        corners = edges.as_corners()
        assert corners.corners
        assert matching(corners) == matching(edges)


def test_most_edge_sets_have_no_corner_form():
    assert named("cohen-8").as_corners() is None
    assert named("ammann-16").as_corners() is None


def test_the_horizontal_translation_of_ammann_is_the_lagae_set_and_is_not_bijective():
    ammann = named("ammann-16")
    assert (
        tile_sets.horizontal_translation(ammann).colors.tolist() == named("lagae-corner-44").colors.tolist()
    )
    for axis in (0, 1):
        arcs = ammann.colors[transducers.parallel_arcs(ammann, axis), axis::2]
        assert np.sort(arcs).tolist() == [[0, 1], [0, 1]]  # the parallel arcs of Figure A.13


def test_translations_follow_their_definitions():
    tiles = named("jeandel-rao-11-4")
    pairs = list(itertools.product(tiles.colors.tolist(), repeat=2))
    across = {(p[0], p[2], q[2], q[0]) for p, q in pairs if p[3] == q[1]}
    down = {(p[1], q[1], q[3], p[3]) for p, q in pairs if p[2] == q[0]}
    assert list(map(tuple, tile_sets.horizontal_translation(tiles).colors.tolist())) == sorted(across)
    assert list(map(tuple, tile_sets.vertical_translation(tiles).colors.tolist())) == sorted(down)


def test_both_translations_of_a_corner_set_are_bijective():
    """Remark A.9."""
    assert not any(len(transducers.parallel_arcs(named("lagae-corner-44"), axis)) for axis in (0, 1))


def test_a_transducer_is_cyclic_unless_an_arc_leads_out_for_good():
    tiles = TileSet(np.array([[0, 0, 1, 1], [1, 1, 0, 1]]))
    assert transducers.is_cyclic(tiles, 0)
    assert not transducers.is_cyclic(tiles, 1)


def test_the_shipped_sets_have_their_structure_and_their_credit():
    sets = tile_sets.published()
    assert len(sets) == 13
    assert all(entry.credit and entry.caveat for entry in sets.values())
    assert {n for n, e in sets.items() if transducers.is_stochastic(e.tiles.edges)} == {
        "cohen-8",
        "lagae-corner-16",
    }
    assert {n for n, e in sets.items() if transducers.is_complete(e.tiles)} == {"lagae-corner-16"}


def test_knuths_set_has_one_unusable_tile():
    """Section A.5.4."""
    assert unusable_tiles(named("knuth-92"), 7, Resources()) == ([14], [])


def test_nurmis_tiles_are_those_of_lagae_that_can_be_surrounded():
    lagae = named("lagae-corner-44")
    unusable, _ = unusable_tiles(lagae, 3, Resources())
    assert np.delete(lagae.colors, unusable, axis=0).tolist() == named("nurmi-corner-30").colors.tolist()


@pytest.mark.parametrize("colors", range(1, 9))
@pytest.mark.parametrize("form", ["edges", "corners", "corners as edges"])
def test_complete_sets_are_packed_without_search_however_they_are_numbered(colors, form):
    rng = np.random.default_rng(colors)
    tiles = complete(colors, form != "edges")
    tiles = disguised(tiles.as_edges() if form == "corners as edges" else tiles, rng)
    once = tuple(Count((tile,), 1, 1) for tile in range(len(tiles)))
    task = grid_task(tiles, colors**2, colors**2, wraps=(True, True), counts=once)
    answer = decide(task, Resources(rng))
    assert answer.route == "de Bruijn packing"
    assert checked_objective(task, answer.tiling) == colors**4


@pytest.mark.parametrize(("along", "shape", "route"), [(3, (4, 9), "de Bruijn packing"), (2, (2, 8), "SAT")])
def test_packings_of_other_shapes(along, shape, route):
    tiles = shape[0] * shape[1]
    colors = np.array(list(itertools.product(range(2), range(along), repeat=2)))
    once = tuple(Count((tile,), 1, 1) for tile in range(tiles))
    task = grid_task(TileSet(colors), *shape, wraps=(True, True), counts=once)
    answer = decide(task, Resources())
    assert (answer.route, checked_objective(task, answer.tiling)) == (route, tiles)
