"""Tile sets from CSV and Tiled files."""

import json

import pytest

import modtop
from modtop.errors import InvalidInput
from modtop.type.v1.tile_set_pb2 import TILE_KIND_CORNER, TILE_KIND_EDGE
from tests.support.messages import colors_of

CLEAN = "north,west,south,east,weight\n0,1,2,3,0.5\n3,2,1,0,2\n"

TSX = """<?xml version="1.0" encoding="UTF-8"?>
<tileset version="1.10" name="land" tilewidth="32" tileheight="16" tilecount="9" columns="3">
 <tile id="5" probability="0.25"/>
 <wangsets>
  <wangset name="ground" type="{kind}" tile="-1">
   <wangcolor name="písek" color="#ffcc00" tile="-1" probability="2"/>
   <wangcolor name="grass" color="#ff00aa00" tile="-1" probability="1"/>
   <wangcolor name="rock" color="#555555" tile="-1" probability="1"/>
   <wangtile tileid="5" wangid="{wang_id}"/>
  </wangset>
 </wangsets>
</tileset>
"""
EDGES = TSX.format(kind="edge", wang_id="1,0,2,0,3,0,0,0")


def tsj(kind, wang_id):
    colors = [("písek", "#ffcc00", 2), ("grass", "#ff00aa00", 1), ("rock", "#555555", 1)]
    terrain = {
        "name": "ground",
        "type": kind,
        "colors": [dict(zip(("name", "color", "probability"), color, strict=True)) for color in colors],
        "wangtiles": [{"tileid": 5, "wangid": wang_id}],
    }
    tiles = [{"id": 5, "probability": 0.25}]
    return json.dumps(
        {"type": "tileset", "tilewidth": 32, "tileheight": 16, "tiles": tiles, "wangsets": [terrain]}
    )


@pytest.fixture
def read(tmp_path):
    def read_file(content, name="tiles.csv", more=""):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        text = f"tiling: {{tile_set: {{file: {name}, {more}}}}}"
        return modtop.parse_problem(text, folder=tmp_path).tiling.tile_set

    return read_file


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16-le"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "My tiles, second try\n\n" + CLEAN.replace("\n", ",,\n,,,,\n\n"),
        CLEAN.replace(",", "  "),
        "# made by a script\n" + CLEAN + "# end\n",
        'name,Right,"Top color",Probability,LEFT,bottom\na, 3.0, 0, 50%, 1, 2\nb,"0",3,2,2,1',
    ],
)
def test_a_table_gives_the_same_tiles_however_it_is_saved(read, content):
    tile_set = read(content)
    assert (tile_set.file, tile_set.kind, tile_set.weights) == ("", TILE_KIND_EDGE, [0.5, 2])
    assert colors_of(tile_set) == [[0, 1, 2, 3], [3, 2, 1, 0]]


def test_corners_and_named_colors(read):
    tile_set = read("ne,nw,se,sw\nSea,sand,sea ,#00ff00\n")
    assert (tile_set.kind, colors_of(tile_set)) == (TILE_KIND_CORNER, [[0, 1, 2, 2]])
    assert [(c.name, c.rgb) for c in tile_set.palette] == [("sand", ""), ("#00ff00", "#00ff00"), ("sea", "")]


def test_primed_and_fractional_colors_are_names(read):
    tile_set = read("n,w,s,e\n0,0',-1,1/2\n")
    assert [color.name for color in tile_set.palette] == ["0", "0'", "-1", "1/2"]


def test_the_problems_own_weights_go_before_the_files(read):
    assert read(CLEAN, more="weights: [3, 4]").weights == [3, 4]


@pytest.mark.parametrize(
    ("kind", "wang_id"), [("edge", [1, 0, 2, 0, 3, 0, 0, 0]), ("corner", [0, 0, 0, 3, 0, 2, 0, 1])]
)
@pytest.mark.parametrize("declared", [None, "mixed"])
def test_both_tiled_formats_give_the_same_set(read, kind, wang_id, declared):
    xml = TSX.format(kind=declared or kind, wang_id=",".join(map(str, wang_id)))
    for tile_set in (
        read(xml, "a.tsx"),
        read(xml.encode("utf-16"), "b.tsx"),
        read(tsj(declared or kind, wang_id), "c.tsj"),
    ):
        assert colors_of(tile_set) == [[1, 0, 3, 2] if kind == "edge" else [1, 2, 3, 0]]
        assert (tile_set.weights, tile_set.tiled.ids, tile_set.tiled.tile_height) == ([0.5], [5], 16)
        assert [(c.name, c.rgb) for c in tile_set.palette[1:3]] == [
            ("písek", "#ffcc00"),
            ("grass", "#00aa00"),
        ]


@pytest.mark.parametrize(
    ("allowed", "copies"),
    [
        ('hflip="1"', [[1, 2, 3, 0]]),
        ('vflip="1"', [[3, 0, 1, 2]]),
        ('rotate="1"', [[0, 3, 2, 1], [3, 2, 1, 0], [2, 1, 0, 3]]),
    ],
)
def test_tiled_transformations_add_copies(read, allowed, copies):
    tile_set = read(EDGES.replace(" <wangsets>", f"<transformations {allowed}/><wangsets>"), "a.tsx")
    assert colors_of(tile_set) == [[1, 0, 3, 2], *copies]


def test_one_of_several_terrain_sets_is_chosen_by_name(read):
    two = EDGES.replace("</wangsets>", '<wangset name="water" type="corner"/></wangsets>')
    assert len(read(two, "a.tsx", "terrain_set: ground").tiles) == 1
    with pytest.raises(InvalidInput, match=r"tile_set\.terrain_set: .* 'ground', 'water'"):
        read(two, "a.tsx")


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("0,1,2,3\n", "a.csv", "a.csv:1: needs a header row"),
        ("n,w,s,e\n", "a.csv", "no tiles below"),
        ("n,w,s,e\n0,1,2\n", "a.csv", "a.csv:2: e needs a color"),
        ("n,w,s,e\n0,1,#REF!,3\n", "a.csv", "s needs a color, not '#REF!'"),
        ("n,w,s,e\n0,1,2,3,4\n", "a.csv", "has 5 values"),
        ("n,w,s,e\n0,1,2,3\n0,l,2,3\n", "a.csv", "a.csv:3: has the color 'l' among numbers"),
        ("n,w,s,e,top\n", "a.csv", "n and top name the same column"),
        ("n,w,s,e,wieght\n", "a.csv", "did you mean weight"),
        ("n;w;s;e;weight\n0;0;0;0;1,000\n", "a.csv", "decimals with a point"),
        ("n,w,s,e,weight\n0,0,0,0,-1\n", "a.csv", "must be from 0"),
        ('<!DOCTYPE t [<!ENTITY a "1">]><tileset name="&a;"/>', "a.tsx", "XML entities"),
        ("<tileset>", "a.tsx", "not valid XML"),
        ("<map/>", "a.tsx", "not a Tiled tile set"),
        ("<tileset/>", "a.tsx", "no terrain set"),
        (
            '<tileset><wangsets><wangset><wangtile wangid="0x1"/></wangset></wangsets></tileset>',
            "a.tsx",
            "before Tiled 1.5",
        ),
        (TSX.format(kind="mixed", wang_id="1,1,1,1,1,1,1,1"), "a.tsx", "mixed"),
        (TSX.format(kind="edge", wang_id="1,0,4,0,1,0,1,0"), "a.tsx", "from 0 to 3"),
        (TSX.format(kind="edge", wang_id="1,0"), "a.tsx", "needs 8 colors"),
        ('{"wangsets": 3}', "a.tsj", "list of objects"),
        ('{"wangsets": [', "a.tsj", "a.tsj:1: is not valid JSON"),
    ],
)
def test_mistakes_name_their_file_and_cause(read, content, name, message):
    with pytest.raises(InvalidInput) as raised:
        read(content, name)
    assert message in str(raised.value)


def test_missing_and_oversized_files_are_refused_at_their_field(read, tmp_path):
    with pytest.raises(InvalidInput, match=r"tile_set\.file: .* larger than the limit of 8 MiB"):
        read(CLEAN + "\n" * 2**23)
    with pytest.raises(InvalidInput, match=r"tile_set\.file: .*gone\.csv: cannot be read"):
        modtop.parse_problem("tiling: {tile_set: {file: gone.csv}}", folder=tmp_path)


LAND = "nw,sw,se,ne\nsea,sea,sea,sand\nsand,grass,grass,grass\n"


def test_a_palette_finds_named_colors_in_any_order(read):
    palette = "palette: [{name: Grass, rgb: '#00ff00'}, {name: sand}, {name: sea, rgb: '#0000ff'}]"
    tile_set = read(LAND, more=palette)
    assert [(c.name, c.rgb) for c in tile_set.palette] == [
        ("sea", "#0000ff"),
        ("sand", ""),
        ("Grass", "#00ff00"),
    ]
    assert colors_of(tile_set) == colors_of(read(LAND))


def test_a_palette_names_numbered_colors_by_their_place(read):
    assert [c.name for c in read(CLEAN, more="palette: [{name: b}, {name: a}]").palette] == ["b", "a"]


def test_a_misspelt_color_is_noticed_on_either_side(read):
    with pytest.raises(
        InvalidInput, match=r"palette\[0\].name: the file has no color 'gras'; did you mean grass"
    ):
        read(LAND, more="palette: [{name: gras}]")
    with pytest.warns(UserWarning, match="misspelt: 'see'$"):
        read(LAND + "see,sea,sea,sea", more="palette: [{name: sea}, {name: sand}, {name: grass}]")
