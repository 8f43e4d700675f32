"""Tiling problems from their files to their pictures and maps."""

import csv
import itertools
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

import modtop
from modtop._kinds.tiling import export, summary
from modtop.type.v1 import outcome_pb2 as outcomes
from tests.support.messages import colors_of
from tests.support.problems import EXAMPLES


def grid_of(tiling):
    return np.array(tiling.tiles).reshape(tiling.rows, tiling.columns)


def map_ids(path):
    root = ElementTree.parse(path).getroot()
    ids = np.array(root.find("layer/data").text.split(","), dtype=np.int64)
    return ids.reshape(int(root.get("height")), int(root.get("width"))), root.find("tileset").get("source")


@pytest.mark.parametrize(
    ("name", "objective"),
    [("aperiodic-tiling", 900), ("smallest-period", 6), ("tile-packing", 625), ("impossible-tiling", None)],
)
def test_examples(client, name, objective):
    result = client.solve(modtop.load_problem(EXAMPLES / f"{name}.yaml"))
    assert result.outcome == (outcomes.OUTCOME_OPTIMAL if objective else outcomes.OUTCOME_INFEASIBLE)
    assert (result.objective, len(result.tiling.tiles)) == (objective or 0,) * 2
    assert summary(result.problem, result)[0].startswith("A " if objective else "No tiling of 15 rows")
    assert modtop.draw(result).axes


@pytest.mark.parametrize("method", ["automatic", "integer_program"])
def test_the_lagae_corner_set_has_twelve_periodic_rectangles(client, method):
    """Section A.5.5: two patterns of 3 rows and 2 columns, in six shifts each."""
    text = f"tile_set: {{name: lagae-corner-44}}, goal: smallest_period, list_up_to: 100, method: {method}"
    tiling = client.solve(modtop.parse_problem(f"tiling: {{{text}, rows: 3, columns: 3}}")).tiling
    assert (tiling.count, tiling.count_is_exact) == (12, True)
    grids = [grid_of(listed) for listed in tiling.listed]
    assert {grid.shape for grid in grids} == {(3, 2)}
    assert len({grid.tobytes() for grid in grids}) == 12
    assert len({min(np.roll(g, shift, (0, 1)).tobytes() for shift in np.ndindex(3, 2)) for g in grids}) == 2


def test_knuths_unusable_tile_is_found_and_cannot_be_required(client, tmp_path):
    result = client.solve(modtop.load_problem(EXAMPLES / "unusable-tile.yaml"))
    assert (result.outcome, result.tiling.analysis.unusable_tiles) == (outcomes.OUTCOME_INFEASIBLE, [14])
    assert "center of 7 x 7 cells: 14" in "".join(summary(result.problem, result))
    export(result.problem, result, tmp_path)
    assert (tmp_path / "transducer.dot").read_text().count("->") == 92


@pytest.mark.parametrize(("goal", "outcome"), [("valid", "UNKNOWN"), ("max_cover", "FEASIBLE")])
def test_a_time_limit_ends_with_a_bound(client, goal, outcome):
    grid = f"tile_set: {{name: jeandel-rao-11-4}}, rows: 200, columns: 200, goal: {goal}"
    result = client.solve(modtop.parse_problem(f"{{time_limit: 50ms, tiling: {{{grid}}}}}"))
    assert outcomes.Outcome.Name(result.outcome) == f"OUTCOME_{outcome}"
    assert (result.limit, result.bound) == (outcomes.LIMIT_TIME, 40_000)


def test_validation_gives_sizes_and_a_preview(client):
    problem = modtop.load_problem(EXAMPLES / "island-map.yaml")
    assert "corner tiles" in client.validate(problem).sizes[1]
    assert modtop.draw(problem).axes


@pytest.mark.parametrize("name", ["cohen-8", "lagae-corner-16"])
def test_every_file_shows_the_same_tiling(client, tmp_path, name):
    text = f"tiling: {{tile_set: {{name: {name}}}, mask: ['####', '#.##', '####']}}"
    result = client.solve(modtop.parse_problem(text))
    modtop.write_result(result, tmp_path)
    grid, colors = grid_of(result.tiling), np.array(colors_of(result.tiling.tile_set))
    assert np.array_equal(np.loadtxt(tmp_path / "tiling.csv", delimiter=","), grid)
    ids, source = map_ids(tmp_path / "tiling.tmx")
    assert np.array_equal(ids, grid + 1)
    uses = [e for e in ElementTree.parse(tmp_path / "tiling.svg").getroot() if e.tag.endswith("use")]
    assert [list(e.attrib.values()) for e in uses] == [
        [f"#t{grid[i, j]}", str(j), str(i)] for i, j in np.argwhere(grid >= 0)
    ]
    pixels = imread(tmp_path / "tiling.png").reshape(3, 64, 4, 64, 4)
    spots = (
        [(8, 32), (32, 8), (56, 32), (32, 56)] if name == "cohen-8" else [(8, 8), (56, 8), (56, 56), (8, 56)]
    )
    for side, (y, x) in enumerate(spots):
        is_blue = pixels[:, y, :, x, 2] > 0.5
        assert np.array_equal(is_blue[grid >= 0], colors[grid, side][grid >= 0] == 1)
    assert not pixels[1, :, 1, :, 3].any()
    for file, offset in ((source, 1), ("tiling-tiles.csv", 0)):
        again = modtop.parse_problem(
            f"tiling: {{tile_set: {{file: {file}}}}}", folder=tmp_path
        ).tiling.tile_set
        assert (again.kind, colors_of(again)) == (
            result.tiling.tile_set.kind,
            (colors + offset).tolist(),
        )


def test_a_map_from_a_tiled_set_uses_that_set_and_its_flips(client, tmp_path):
    (tmp_path / "roads.tsx").write_text(
        """<tileset tilewidth="16" tileheight="16"><transformations rotate="1"/>
        <wangsets><wangset type="edge">
        <wangcolor name="=road" color="#808080"/><wangtile tileid="7" wangid="1,0,1,0,0,0,0,0"/>
        </wangset></wangsets></tileset>"""
    )
    text = """tiling: {tile_set: {file: roads.tsx}, rows: 2, columns: 2, color_rules: [
        {cell: [0, 0], side: east, required: ['=road']}, {cell: [0, 0], side: south, required: ['=road']},
        {cell: [1, 1], side: west, required: ['=road']},
        {cell: [1, 1], side: north, required: ['=road']}]}"""
    result = client.solve(modtop.parse_problem(text, folder=tmp_path))
    export(result.problem, result, tmp_path)
    ids, source = map_ids(tmp_path / "tiling.tmx")
    assert source == "roads.tsx"
    assert ids.tolist() == [[0xA0000008, 0xC0000008], [8, 0x60000008]]  # by 90, 180, 0 and 270 degrees
    with (tmp_path / "tiling-tiles.csv").open(newline="") as file:
        assert next(csv.DictReader(file))["north"] == "'=road"


def test_a_table_with_accents_begins_with_a_byte_order_mark(client, tmp_path):
    text = "tiling: {tile_set: {tiles: [[0, 0, 0, 0]], palette: [{name: forêt}]}, rows: 1, columns: 1}"
    modtop.write_result(client.solve(modtop.parse_problem(text)), tmp_path)
    assert (tmp_path / "tiling-tiles.csv").read_bytes().startswith(b"\xef\xbb\xbftile,")


@pytest.mark.parametrize("method", ["automatic", "integer_program"])
def test_mixed_tilings_are_counted_as_by_brute_force(client, tmp_path, method):
    rng = np.random.default_rng(1)
    pictures = (rng.random((12, 3, 3)) < 0.2).astype(int)
    edges, corners = pictures[:, [0, 1, 2, 1], [1, 0, 1, 2]], pictures[:, [0, 2, 2, 0], [0, 0, 2, 2]]
    expected = sum(
        (a[:, 2] == b[:, 0]).all()
        and (c[:, 2] == d[:, 0]).all()
        and (a[2] == c[0]).all()
        and (b[2] == d[0]).all()
        and a[0, 1] == 0
        and a[0, 0] == d[2, 2]
        for a, b, c, d in itertools.product(pictures, repeat=4)
    )
    text = f"""tiling: {{tile_set: {{tiles: {edges.tolist()}, corners: {corners.tolist()}}},
        rows: 2, columns: 2, count_up_to: 20000, method: {method}, color_rules: [
        {{cell: [0, 0], side: north, required: [0]}},
        {{cell: [0, 0], side: north_west, equal_to: {{cell: [1, 1], side: south_east}}}}]}}"""
    result = client.solve(modtop.parse_problem(text))
    assert expected > 10
    assert (result.tiling.count, result.tiling.count_is_exact) == (expected, True)
    modtop.write_result(result, tmp_path)
    again = modtop.parse_problem("tiling: {tile_set: {file: tiling-tiles.csv}}", folder=tmp_path)
    assert again.tiling.tile_set == result.tiling.tile_set


def test_corners_must_fit_their_tiles(client):
    text = "tiling: {tile_set: {name: cohen-8, corners: [[0, 0, 0, 0]]}, rows: 1, columns: 1}"
    with pytest.raises(modtop.InvalidInput, match="corners: needs one for each"):
        client.validate(modtop.parse_problem(text))


def test_a_name_that_two_colors_share_is_refused_unless_the_side_tells_them_apart(client):
    def solved(edge_colors):
        return client.solve(
            modtop.parse_problem(
                f"""tiling: {{rows: 1, columns: 1, tile_set: {{palette: [{{name: sea}}, {{name: sea}}],
                tiles: [{edge_colors}], corners: [[1, 1, 1, 1]]}}, color_rules: [
                {{cell: [0, 0], side: north, required: [sea]}},
                {{cell: [0, 0], side: north_west, required: [sea]}}]}}"""
            )
        )

    assert solved([0, 0, 0, 0]).tiling.tiles == [0]
    with pytest.raises(modtop.InvalidInput, match="'sea' is ambiguous: it names the colors 0, 1"):
        solved([0, 1, 0, 1])


@pytest.mark.parametrize(
    "rule", ["tile_rules: [{cell: [0, 0], required: [1]}]", "counts: [{tiles: [1], at_least: 1}]"]
)
@pytest.mark.parametrize("first", [0, 1])
def test_a_tile_number_that_is_not_tileds_id_gets_a_note(client, tmp_path, rule, first):
    tiles = "".join(f'<wangtile tileid="{first + k}" wangid="0,1,0,1,0,1,0,1"/>' for k in range(2))
    (tmp_path / "a.tsx").write_text(
        f'<tileset tilewidth="8" tileheight="8"><wangsets>'
        f"<wangset><wangcolor/>{tiles}</wangset></wangsets></tileset>"
    )
    text = f"tiling: {{tile_set: {{file: a.tsx}}, rows: 1, columns: 1, {rule}}}"
    result = client.solve(modtop.parse_problem(text, folder=tmp_path))
    assert ["tile 1 is Tiled's ID 2, and ID 1 is tile 0" in note for note in result.notes] == [True] * first
    export(result.problem, result, tmp_path)
    with (tmp_path / "tiling-tiles.csv").open(newline="") as file:
        assert [int(row["tiled_id"]) for row in csv.DictReader(file)] == [first, first + 1]
