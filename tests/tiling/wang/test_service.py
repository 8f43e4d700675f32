"""The tiling service through its socket."""

import pytest

import modtop
from modtop.errors import InvalidInput, TooLarge
from modtop.tiling.v1 import wang_tilings_pb2 as pb
from modtop.type.v1.outcome_pb2 import LIMIT_ITERATIONS, LIMIT_SOLUTIONS, OUTCOME_INFEASIBLE, OUTCOME_OPTIMAL
from modtop.type.v1.tiling_pb2 import TilingProblem

COHEN = "tile_set: {name: cohen-8}"
GRID = f"{COHEN}, rows: 3, columns: 4"
SIZE = "rows: 2, columns: 2"


def problem(text):
    return modtop.parse_problem(f"tiling: {{{text}}}").tiling


def solved(call, text, **more):
    return call(pb.SolveTilingRequest(problem=problem(text), **more))


@pytest.mark.parametrize(
    ("text", "field", "cause"),
    [
        (f"tile_set: {{name: cohen8}}, {SIZE}", "tile_set.name", "did you mean cohen-8"),
        (f"tile_set: {{kind: edge}}, {SIZE}", "tile_set", "exactly one"),
        (f"tile_set: {{name: cohen-8, kind: corner}}, {SIZE}", "tile_set.kind", "has edge tiles"),
        (f"tile_set: {{name: cohen-8, weights: [1]}}, {SIZE}", "tile_set.weights", "8 tiles"),
        (f"tile_set: {{tiles: [[0, 0, 0, 0]], weights: [0]}}, {SIZE}", "tile_set.weights", "all 0"),
        (f"tile_set: {{name: cohen-8, convert: corners}}, {SIZE}", "tile_set.convert", "no corner tiles"),
        (
            f"tile_set: {{tiles: [[0, 0, 1, 1]], convert: vertical_translation}}, {SIZE}",
            "tile_set.convert",
            "empty",
        ),
        (
            f"tile_set: {{name: cohen-8, palette: [{{rgb: red}}]}}, {SIZE}",
            "tile_set.palette[0].rgb",
            "#ff8800",
        ),
        (f"{COHEN}, rows: 3", "", "needs `columns` and `rows`"),
        (f"{COHEN}, mask: ['##', '#']", "mask[1]", "has 1 cells"),
        (f"{COHEN}, mask: ['#é']", "mask[0]", "holds 'é'"),
        (f"{COHEN}, mask: ['']", "mask", "has no cell"),
        (f"{COHEN}, mask: ['##'], goal: max_rectangle", "mask", "its own rectangle"),
        (f"{GRID}, periodic: true, wrap: vertical", "wrap", "meet already"),
        (f"{GRID}, goal: max_cover, list_up_to: 2", "list_up_to", "needs the goal valid"),
        (f"{GRID}, list_up_to: 5, count_up_to: 2", "count_up_to", "less than"),
        (f"{GRID}, rounds: 2", "rounds", "max_cover"),
        (f"{GRID}, improve: false", "improve", "needs the method"),
        (f"{GRID}, method: rows", "method", "max_cover"),
        (f"{GRID}, method: rows, goal: max_cover, periodic: true", "periodic", "cannot honor"),
        (f"{GRID}, analyze: {{unusable_within: 4}}", "analyze.unusable_within", "odd"),
        (f"{GRID}, tile_rules: [{{cell: [0, 0]}}]", "tile_rules[0]", "needs one of"),
        (f"{GRID}, tile_rules: [{{cell: [3, 0], required: [0]}}]", "tile_rules[0].cell", "[2, 3]"),
        (
            f"{GRID}, tile_rules: [{{cell: [0, 0], forbidden: [1, 8]}}]",
            "tile_rules[0].forbidden[1]",
            "no tile 8",
        ),
        (
            f"{COHEN}, mask: ['#.'], tile_rules: [{{cell: [0, 0], equal_to: [0, 1]}}]",
            "tile_rules[0].equal_to",
            "mask",
        ),
        (
            f"{GRID}, color_rules: [{{cell: [0, 0], side: north_west, required: [0]}}]",
            "color_rules[0].side",
            "edge tiles",
        ),
        (
            f"{GRID}, color_rules: [{{cell: [0, 0], side: west, required: [red]}}]",
            "color_rules[0].required[0]",
            "has 0, 1",
        ),
        (f"{GRID}, counts: [{{tiles: [0]}}]", "counts[0]", "at_most"),
        (f"{GRID}, counts: [{{tiles: [0], at_least: 2, at_most: 1}}]", "counts[0].at_most", "less than"),
    ],
)
def test_checking_and_solving_refuse_the_same_mistakes(call, text, field, cause):
    for request in (pb.CheckTilingRequest, pb.SolveTilingRequest):
        with pytest.raises(InvalidInput) as raised:
            call(request(problem=problem(text)))
        (violation,) = raised.value.violations
        assert violation.field == f"problem.{field}".rstrip(".")
        assert cause in violation.description


def test_a_server_opens_no_file(call, tmp_path):
    (tmp_path / "tiles.csv").write_text("north,west,south,east\n0,0,0,0\n")
    given = TilingProblem(tile_set={"file": str(tmp_path / "tiles.csv")}, rows=1, columns=1)
    for request in (pb.SolveTilingRequest(problem=given), pb.AnalyzeTileSetRequest(tile_set=given.tile_set)):
        with pytest.raises(InvalidInput, match=r"tile_set\.file: a server opens no files"):
            call(request)


@pytest.mark.parametrize(
    "text",
    [
        f"{COHEN}, rows: 100000, columns: 100000",
        f"{COHEN}, rows: 1000, columns: 1000, list_up_to: 5",
        "tile_set: {complete: {colors: 16}}, rows: 2000, columns: 2000, method: integer_program",
        "tile_set: {complete: {colors: 16}}, rows: 2000, columns: 2000, goal: max_cover, periodic: true",
        "tile_set: {complete: {colors: 16}, convert: horizontal_translation}, rows: 1, columns: 1",
    ],
)
def test_what_cannot_fit_is_refused(call, text):
    with pytest.raises(TooLarge):
        solved(call, text)


@pytest.mark.parametrize("method", ["automatic", "integer_program"])
def test_rules_reach_the_cells_and_colors_that_they_name(call, method):
    response = solved(
        call,
        f"""tile_set: {{complete: {{colors: 3}}, palette: [{{name: sea}}, {{name: sand}}]}}, method: {method},
        rows: 3, columns: 4, wrap: horizontal,
        tile_rules: [{{cell: [1, 1], required: [80]}}, {{cell: [1, 3], equal_to: [1, 1]}},
                     {{cell: [2, 0], different_from: [2, 1], forbidden: [0]}}],
        color_rules: [{{cell: [0, 3], through: [0, 0], side: north, required: [sand]}},
                      {{cell: [2, 0], through: [2, 3], side: south, forbidden: [sand, 2]}},
                      {{cell: [0, 0], side: west, equal_to: {{cell: [0, 2], side: north}}}},
                      {{cell: [0, 1], side: west, different_from: {{cell: [0, 1], side: east}}}}],
        counts: [{{tiles: [80], at_least: 4}}]""",
    )
    tiles = list(response.tiling.tiles)
    north, west, south, east = zip(*(response.tiling.tile_set.tiles[t].colors for t in tiles), strict=True)
    assert (tiles[5], tiles[7], north[:4], south[8:]) == (80, 80, (1,) * 4, (0,) * 4)
    assert (west[0], east[3]) == (1, 1)
    assert (tiles[8] != tiles[9], west[1] != east[1], tiles.count(80) >= 4) == (True,) * 3


def test_each_tile_once_needs_as_many_cells_as_tiles_unless_cells_may_stay_empty(call):
    assert solved(call, f"{GRID}, each_tile_once: true").outcome == OUTCOME_INFEASIBLE
    cover = solved(call, f"{GRID}, each_tile_once: true, goal: max_cover")
    assert (cover.outcome, sorted(cover.tiling.tiles)) == (OUTCOME_OPTIMAL, [-1] * 4 + list(range(8)))


def test_a_list_that_is_cut_short_says_so(call):
    response = solved(call, f"{GRID}, list_up_to: 3, count_up_to: 7")
    result = response.tiling
    assert (response.limit, result.count, result.count_is_exact) == (LIMIT_SOLUTIONS, 7, False)
    assert len({tuple(listed.tiles) for listed in result.listed}) == 3
    assert result.listed[0].tiles == result.tiles


def test_a_search_goes_on_from_its_state_and_refuses_a_false_one(call):
    text = "tile_set: {name: jeandel-vanier-finite-7}, rows: 9, columns: 10, periodic: true, goal: max_cover"
    first = solved(call, text)
    assert (first.limit, first.state.rounds) == (LIMIT_ITERATIONS, 1)
    assert solved(call, text).tiling == first.tiling
    second = solved(call, text, state=first.state)
    assert first.objective <= second.objective <= second.bound <= first.bound
    first.state.tiles[:] = [0] * 90
    with pytest.raises(InvalidInput, match=r"state\.tiles: .* colors clash"):
        solved(call, text, state=first.state)


def test_a_set_is_converted_and_analyzed_without_a_grid(call):
    translated = {"name": "ammann-16", "convert": "CONVERSION_HORIZONTAL_TRANSLATION"}
    corners = call(pb.AnalyzeTileSetRequest(tile_set=translated, questions={"unusable_within": 3}))
    assert (len(corners.tile_set.tiles), len(corners.analysis.unusable_tiles)) == (44, 14)
    edges = call(pb.AnalyzeTileSetRequest(tile_set={"name": "ammann-16"}))
    assert not edges.analysis.horizontal_translation_bijective
    assert list(edges.analysis.transducer.tails) == [tile.colors[1] for tile in edges.tile_set.tiles]
    assert "Ammann" in edges.credit
