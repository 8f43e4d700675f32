"""The way from a beam's areas to its solids."""

import numpy as np
import pytest

from modtop_fe_assembly.reinforced_beam.lattice import Printer, Role, printable
from modtop_fe_assembly.reinforced_beam.solids import is_watertight, segments
from modtop_fe_assembly.reinforced_beam.tube import Tube
from modtop_fe_assembly.shells.laminate import Ply

PLIES = [Ply(2.0, 0, 1, 1, 0.4, 0.25, 0.25, 1)]
PRINTER = Printer(max_slenderness=40, min_side=0)


def tube_of(blocks=(2, 4, 4), mandrel=20.05):
    return Tube(np.array([20.0 * blocks[0], 78, 78]), np.array(blocks), mandrel, PLIES)


def areas_of(tube, *bars):
    areas = np.zeros(len(tube.bars))
    for first, second, area in bars:
        areas[(tube.bars == sorted(tube.node_at(np.array(end)) for end in (first, second))).all(axis=1)] = (
            area
        )
    return areas


def test_printing_splits_crossings_thickens_slender_bars_and_drops_hairs():
    tube = tube_of(mandrel=0)
    crossing = [((1, 0, 0), (2, 1, 0), 9.0), ((1, 1, 0), (2, 0, 0), 0.05)]
    areas = areas_of(tube, *crossing, ((0, 0, 0), (0, 1, 0), 1e-6), ((0, 0, 2), (0, 1, 2), 4.0))
    lattice = printable(tube, areas, PRINTER)
    half = np.hypot(20, 19.5) / 2
    assert lattice.points[len(tube.points) :] == pytest.approx(np.array([[30, 9.75, 0]]))
    assert lattice.lengths == pytest.approx([half] * 4)
    assert sorted(lattice.sides) == pytest.approx([half / 40, half / 40, 3, 3])


def test_a_segment_has_the_volume_of_its_casing_and_bar():
    tube, line = tube_of(mandrel=0), np.array([[[20.0, 0, 39], [20, 78, 39]]])
    solids = list(segments(tube, 0.8, line, np.array([3.0]), scale=2))
    casing = 77.6**2 - 76**2
    assert [solid.volume for solid in solids] == pytest.approx(
        [10 * casing, 20 * casing + 9 * 76, 10 * casing]
    )
    assert [solid.same_as for solid in solids] == [0, 1, 0]
    assert np.ptp(solids[1].vertices, axis=0) == pytest.approx([40, 155.2, 155.2])
    assert not is_watertight(solids[1].vertices, solids[1].triangles[1:])


@pytest.mark.parametrize(
    ("blocks", "mandrel", "share"),
    [
        ((2, 4, 4), 20.05, 0.0),
        ((2, 4, 4), 20.05, 0.15),
        ((1, 4, 4), 20.05, 1.0),
        ((2, 3, 5), 20.05, 0.3),
        ((2, 4, 4), 39, 0.3),
        ((2, 3, 3), 0, 0.3),
    ],
)
def test_any_lattice_gives_whole_watertight_segments_clear_of_the_mandrel(blocks, mandrel, share):
    tube, random = tube_of(blocks, mandrel), np.random.default_rng(1)
    areas = random.choice([0.05, 1.0, 9.0], len(tube.bars)) * (random.random(len(tube.bars)) < share)
    lattice = printable(tube, areas, PRINTER)
    assert (lattice.lengths / lattice.sides <= 40 + 1e-9).all()
    assert (lattice.roles == Role.GUIDE).any() == (mandrel == 20.05)
    for solid in segments(tube, 0.8, lattice.points[lattice.ends], lattice.sides, scale=1):
        assert solid.pieces == 1
        assert is_watertight(solid.vertices, solid.triangles)
        offsets = solid.vertices[:, 1:] - 39
        assert np.abs(offsets).max() == pytest.approx(38.8)
        if mandrel:
            assert np.abs(offsets).max(axis=1).min() == pytest.approx(mandrel / 2, abs=2e-3)
