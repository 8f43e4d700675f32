"""Plans from clustered and annealed edges, against SciPy's Ward linkage and brute force."""

import itertools

import numpy as np
import pytest
from scipy import ndimage
from scipy.cluster.hierarchy import fcluster, ward

from modtop.arrays import pack, unpack
from modtop.errors import InvalidInput
from modtop.tiling.v1.module_plans_pb2 import AnnealEdgesRequest, ClusterEdgesRequest, Mirrors
from modtop.type.v1.cell_layout_pb2 import CellLayout
from modtop_runtime.occupancy import Layout, occupied_cells
from modtop_tiling.module_plans.agglomeration import cluster

REFLECTION = np.outer([1, 1, -1], [1, 1, -1])


def same_partition(first, second):
    pairs = set(zip(np.ravel(first).tolist(), np.ravel(second).tolist(), strict=True))
    return len(pairs) == len(np.unique(first)) == len(np.unique(second))


def assert_valid(plan, colors):
    """Neighbors agree on their shared edge, and every type is used."""
    edge_colors, tables = unpack(plan.edge_colors), [unpack(table) for table in plan.types]
    assert 0 <= edge_colors.min() <= edge_colors.max() < colors
    assert set(np.concatenate(tables, axis=None)) - {-1} == set(range(len(edge_colors)))
    for table in tables:
        top, left, bottom, right = np.moveaxis(edge_colors[table], 2, 0)
        assert (top[1:] == bottom[:-1])[(table[1:] >= 0) & (table[:-1] >= 0)].all()
        assert (left[:, 1:] == right[:, :-1])[(table[:, 1:] >= 0) & (table[:, :-1] >= 0)].all()


def edges(rows, columns, axes, seed=0, noise=0.0):
    """A structure of random tensors that is symmetric along `axes`, up to the noise."""
    rng, fields = np.random.default_rng(seed), []
    for shape in ((rows + 1, columns), (rows, columns + 1)):
        roots = rng.normal(size=(*shape, 3, 3))
        fields.append(roots @ roots.mT / 20)
        for axis in axes:
            fields[-1] = (fields[-1] + REFLECTION * np.flip(fields[-1], axis)) / 2
    horizontal, vertical = (pack(field + noise * rng.normal(size=field.shape)) for field in fields)
    layout = CellLayout(states=pack(np.ones((rows, columns), int)))
    return ClusterEdgesRequest.Structure(layout=layout, horizontal=horizontal, vertical=vertical)


@pytest.mark.parametrize("count", [1, 2, 5, 17])
def test_without_symmetry_the_clustering_is_wards(count):
    points = np.random.default_rng(count).normal(size=(150, 6))
    labels = cluster(points, np.ones(150), np.zeros(150, dtype=bool), count)
    assert same_partition(labels[:, 0], fcluster(ward(points), count, "maxclust"))


def plain_symmetric_clustering(points, paired, count):
    """Algorithm 5.1 of the thesis word for word, on all points and their reflections."""
    both = np.concatenate([points, points * [1, 1, 1, 1, -1, -1]])
    clusters = [[[i], [i + len(points)]] if twin else [[i]] for i, twin in enumerate(paired)]

    def cost(sides):
        return sum(np.square(both[side] - both[side].mean(axis=0)).sum() for side in sides)

    while (excess := sum(map(len, clusters)) - count) > 0:
        moves = [([c], [c[0] + c[1]], 1) for c in clusters if len(c) == 2]
        for a, b in itertools.combinations(clusters, 2):
            if len(a) == len(b):
                moves.append(([a, b], [p + q for p, q in zip(a, b, strict=True)], min(len(a), excess)))
        old, new, _ = min(moves, key=lambda move: (cost(move[1]) - sum(map(cost, move[0]))) / move[2])
        clusters = [c for c in clusters if c not in old] + [new]
    return {member: label for label, side in enumerate(itertools.chain(*clusters)) for member in side}


@pytest.mark.parametrize("count", [1, 2, 3, 4, 7])
def test_with_symmetry_the_clustering_is_the_thesiss(count):
    points, paired = np.random.default_rng(count).normal(size=(16, 6)), np.arange(16) >= 5
    points[~paired, 4:] = 0
    expected = plain_symmetric_clustering(points, paired, count)
    labels = cluster(points, 1.0 + paired, paired, count).T.ravel()
    assert same_partition(labels[list(expected)], list(expected.values()))


@pytest.mark.parametrize("axes", [(0,), (1,), (0, 1)])
@pytest.mark.parametrize("colors", [2, 3, 4])
def test_symmetry_survives_rounding_noise(call, axes, colors):
    clean, noisy = (
        call(ClusterEdgesRequest(structures=[edges(5, 8, axes, noise=n)], colors=colors)) for n in (0, 1e-8)
    )
    assert noisy == clean
    assert noisy.mirrors[0] == Mirrors(top_bottom=0 in axes, left_right=1 in axes)
    assert_valid(noisy.plan, colors)
    table = unpack(noisy.plan.types[0])
    assert table.max() > 1
    assert all(same_partition(table, np.flip(table, axis)) for axis in axes)


def test_ten_times_the_edges_of_the_mbb_beam_are_clustered(call):
    answer = call(ClusterEdgesRequest(structures=[edges(40, 100, (1,))], colors=4))
    assert_valid(answer.plan, 4)
    table = unpack(answer.plan.types[0])
    assert same_partition(table, table[:, ::-1])


@pytest.mark.parametrize("most", [1, 2, 7])
def test_two_structures_share_no_more_types_than_allowed(call, most):
    structures = [edges(4, 6, (1,)), edges(3, 3, (), seed=1)]
    plan = call(ClusterEdgesRequest(structures=structures, colors=3, max_module_types=most)).plan
    assert_valid(plan, 3)
    assert (most + 1) // 2 <= len(unpack(plan.edge_colors)) <= most


@pytest.mark.parametrize("seed", range(30))
def test_occupied_cells_form_one_body_without_corner_contacts(seed):
    rng = np.random.default_rng(seed)
    fills, required, anchor = rng.random((7, 9)), rng.random((7, 9)) < 0.06, rng.choice(63, 3)
    layout = Layout(np.ones((7, 9), dtype=bool), required, np.zeros((7, 9), int), [anchor])
    cells = occupied_cells(layout, fills, 0.85, (1,) * (seed % 2))
    assert cells[required].all() and cells.flat[anchor].any() and not cells.all()
    assert ndimage.label(cells)[1] == 1
    assert seed % 2 == 0 or np.array_equal(cells, cells[:, ::-1])
    for window in np.lib.stride_tricks.sliding_window_view(cells, (2, 2)).reshape(-1, 4).tolist():
        assert window not in ([1, 0, 0, 1], [0, 1, 1, 0])


def wishes(features, patterns=None, **fields):
    shape = features.shape[:2]
    layout = CellLayout(
        states=pack(np.ones(shape, int)), patterns=None if patterns is None else pack(patterns)
    )
    return AnnealEdgesRequest.Structure(
        layout=layout, features=pack(features), fills=pack(np.ones(shape)), **fields
    )


@pytest.mark.parametrize("most", [2, 3])
def test_annealing_finds_the_optimum_of_brute_force(call, most):
    rng = np.random.default_rng(most)
    features, weights = rng.normal(size=(6, 2)), rng.uniform(0.5, 2, 6)

    def scatter(types):
        groups = [np.equal(types, kind) for kind in set(types)]
        return sum(
            weights[g] @ np.square(features[g] - np.average(features[g], 0, weights[g])).sum(1)
            for g in groups
        )

    colorings = np.indices((2,) * 17, dtype=np.int8).reshape(17, -1)
    across, upright = colorings[:9].reshape(3, 3, -1), colorings[9:].reshape(2, 4, -1)
    codes = (across[:-1] + 2 * across[1:] + 4 * upright[:, :-1] + 8 * upright[:, 1:]).reshape(6, -1)
    partitions = set(map(tuple, (codes[:, None] == codes).argmax(axis=0).T.tolist()))
    least = min(scatter(types) for types in partitions if len(set(types)) <= most)
    structure = wishes(features.reshape(2, 3, 2), weights=pack(weights.reshape(2, 3)))
    answer = call(AnnealEdgesRequest(structures=[structure], colors=2, max_module_types=most, sweeps=5000))
    assert scatter(unpack(answer.plan.types[0]).ravel()) == pytest.approx(least)
    assert answer.scatter == pytest.approx(least / scatter([0] * 6))


def test_annealing_keeps_symmetry_and_patterns_and_improves_its_start(call):
    features = np.random.default_rng(0).normal(size=(6, 8, 3))
    patterns = np.zeros((6, 8), int)
    patterns[0] = 7
    structure = wishes(features, patterns, mirrors=Mirrors(left_right=True))
    request = AnnealEdgesRequest(structures=[structure], colors=3, max_module_types=12, sweeps=20, seed=5)
    first = call(request)
    assert call(request) == first
    request.start.CopyFrom(first.plan)
    request.sweeps = 1000
    second = call(request)
    assert second.scatter < first.scatter
    for plan in (first.plan, second.plan):
        assert_valid(plan, 3)
        table = unpack(plan.types[0])
        assert table.max() < 12 and same_partition(table, table[:, ::-1])
        assert not set(table[0]) & set(table[1:].ravel())


def test_equal_cells_stay_one_type(call):
    answer = call(AnnealEdgesRequest(structures=[wishes(np.ones((3, 3, 2)))], colors=3, sweeps=50))
    assert (unpack(answer.plan.types[0]).max(), answer.scatter) == (0, 0)


def test_mistakes_name_their_field(call):
    structure = wishes(np.ones((1, 2, 1)), patterns=[[0, 1]])
    with pytest.raises(InvalidInput, match="max_module_types"):
        call(AnnealEdgesRequest(structures=[structure], colors=2, max_module_types=1))
    start = {"types": [pack([[0, 0]])], "edge_colors": pack([[0, 0, 0, 2]])}
    with pytest.raises(InvalidInput, match=r"start\.edge_colors"):
        call(AnnealEdgesRequest(structures=[structure], colors=2, start=start))
    structure.layout.anchors.append(pack([2]))
    with pytest.raises(InvalidInput, match=r"structures\[0\]\.layout\.anchors\[0\]"):
        call(AnnealEdgesRequest(structures=[structure], colors=2))
