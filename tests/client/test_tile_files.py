"""Tile sets from CSV and Tiled files."""

import json

import pytest

import modtop
from modtop.errors import InvalidInput
from modtop.type.v1.tile_set_pb2 import TILE_KIND_CORNER, TILE_KIND_EDGE
from tests.support.messages import colors_of

CLEAN = "north,west,south,east,weight\n0,1,2,3,0.5\n3,2,1,0,2\n"

TSX = """<?xml version="1.0" encoding="UTF-8"?>
<tileset version="1.10" name="land" tilewidth="32" tileheight="32" tilecount="9" columns="3">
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
        {"type": "tileset", "tilewidth": 32, "tileheight": 32, "tiles": tiles, "wangsets": [terrain]}
    )


@pytest.fixture
def read(tmp_path):
    def read_file(content, name="tiles.csv", more="", rest="goal: max_cover"):
        """The default goal adds no tile for empty cells to the file's own."""
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        text = f"tiling: {{tile_set: {{file: {name}, {more}}}, {rest}}}"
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
        assert (tile_set.weights, tile_set.tiled.ids, tile_set.tiled.tile_height) == ([0.5], [5], 32)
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
    two = EDGES.replace("</wangsets>", '<wangset name="water"><wangtile/></wangset></wangsets>')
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
        ("<template/>", "a.tsx", "not a Tiled tile set or map"),
        ("<map/>", "a.tmx", "no terrain set"),
        ('<map><tileset source="gone.tsx"/></map>', "a.tmx", "gone.tsx: cannot be read"),
        ('<map><tileset source="a.tmx"/></map>', "a.tmx", "a.tmx: is a map"),
        ('{"terrains": [{}], "tiles": [{"id": 3, "terrain": [0, 0, 1, 0]}]}', "a.tsj", "from -1 to 0"),
        ('{"terrains": [{}], "tiles": {"3": {"terrain": [0]}}}', "a.tsj", "tile 3 needs 4 corners"),
        ("<tileset/>", "a.tsx", "no terrain set"),
        (
            '<tileset><wangsets><wangset><wangtile wangid="0x1"/></wangset></wangsets></tileset>',
            "a.tsx",
            "has no colors",
        ),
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
    with pytest.warns(UserWarning, match="misspelt: 'ocean'$"):
        read(LAND + "ocean,sea,sea,sea", more="palette: [{name: sea}, {name: sand}, {name: grass}]")


@pytest.mark.parametrize(
    ("meant", "slip"),
    [
        ("sea", "sea."),
        ("sea", "see"),
        ("grass", "gras"),
        ("grass", "grsas"),
        ("forêt", "foret"),
        ("deep sea", "deep_sea"),
        ("gray", "grey"),
        ("sea", "se\u0430"),
    ],
)
def test_a_color_that_is_nearly_another_gets_a_warning(read, meant, slip):
    with pytest.warns(UserWarning, match=f"tiles.csv:3: the color '{slip}' is nearly '{meant}'"):
        read(f"n,w,s,e\nrock,rock,rock,{meant}\n{slip},{meant},{meant},{meant}\n")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "rows",
    [
        "road1,road1,road1,road2",
        "a,a,a,b",
        "up,up,up,up'",
        "pole+,pole+,pole+,pole-",
        "1,1,-1,1/2",
        "#aabbcc,#aabbcc,#aabbcc,#aabbcd",
        "sand,sand,sand,sand\nland,land,land,sand",
    ],
)
def test_names_that_differ_on_purpose_get_none(read, rows):
    assert read(f"n,w,s,e\n{rows}\n").palette


def test_a_table_with_its_own_tile_numbers_gets_a_warning_if_rules_name_tiles(read):
    with pytest.warns(UserWarning, match="tiles.csv:2: .* this is tile 0, not 1"):
        read("id,n,w,s,e\n1,0,0,0,0\n2,1,1,1,1\n", rest="counts: [{tiles: [1], at_most: 0}]")


def test_eight_columns_or_a_blob_set_give_mixed_tiles(read):
    table = read("nw,n,ne,e,se,s,sw,w\n1,1,1,3,0,2,3,0\n")
    blob = read(TSX.format(kind="mixed", wang_id="1,1,3,0,2,3,0,1"), "a.tsx")
    for tile_set in (table, blob):
        assert (colors_of(tile_set), tile_set.corners[0].colors) == ([[1, 0, 2, 3]], [1, 3, 0, 1])
    assert blob.weights == [0.25 * 2**3]


def test_a_mixed_table_that_lacks_a_column_gets_a_warning(read):
    with pytest.warns(UserWarning, match="the edges are not read: a mixed set also needs north"):
        read("nw,ne,e,se,s,sw,w\n1,1,3,0,2,3,0\n")


@pytest.mark.parametrize(("preferred", "tiles"), [(1, 4), (0, 8)])
def test_copies_with_the_same_colors_count_once_if_untransformed_tiles_are_preferred(read, preferred, tiles):
    allowed = f'<transformations hflip="1" vflip="1" rotate="1" preferuntransformed="{preferred}"/>'
    road_end = TSX.format(kind="edge", wang_id="2,0,1,0,1,0,1,0").replace(
        "<wangsets>", f"{allowed}<wangsets>"
    )
    assert len(read(road_end, "a.tsx").tiles) == tiles


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('tileheight="32"', 'tileheight="16"', "not square"),
        ("<wangsets>", '<grid orientation="isometric" width="32" height="16"/><wangsets>', "isometric"),
    ],
)
def test_copies_whose_pictures_may_not_fit_get_a_warning(read, old, new, message):
    with pytest.warns(UserWarning, match=message):
        read(
            EDGES.replace(old, new).replace("<wangsets>", '<transformations rotate="1"/><wangsets>'), "a.tsx"
        )


@pytest.mark.parametrize(
    ("kind", "wang_id", "rest", "added"),
    [
        ("edge", "1,0,1,0,1,0,0,0", "", True),
        ("corner", "0,1,0,1,0,0,0,0", "", True),
        ("corner", "0,1,0,0,0,1,0,0", "", False),
        ("mixed", "1,1,1,0,0,0,1,1", "", True),
        ("mixed", "1,1,1,1,0,1,1,1", "", False),
        ("edge", "0,0,0,0,0,0,0,0", "", False),
        ("edge", "1,0,1,0,1,0,0,0", "each_tile_once: true", False),
        ("edge", "1,0,1,0,1,0,0,0", "goal: smallest_period", False),
    ],
)
def test_a_terrain_that_fades_to_nothing_gets_an_empty_tile(read, kind, wang_id, rest, added):
    tile_set = read(TSX.format(kind=kind, wang_id=wang_id), "a.tsx", "weights: [3]", rest)
    assert colors_of(tile_set)[1:] == [[0, 0, 0, 0]] * added
    assert (tile_set.tiled.HasField("empty_tile"), tile_set.weights) == (added, [3] * (1 + added))


def test_twin_names_are_refused(read):
    terrain = EDGES[EDGES.index("<wangset ") : EDGES.index("</wangsets>")]
    with pytest.raises(InvalidInput, match="two sets have this name; rename one"):
        read(EDGES.replace(terrain, terrain * 2), "a.tsx", "terrain_set: ground")
    with pytest.raises(InvalidInput, match="2 colors of this name"):
        read(EDGES.replace("rock", "grass"), "a.tsx", "palette: [{name: grass, rgb: '#000000'}]")


def test_sets_without_tiles_do_not_count(read):
    assert read(EDGES.replace("</wangsets>", '<wangset name="ground"/></wangsets>'), "a.tsx").tiled.ids == [5]


SIZE = {"tilewidth": 8, "tileheight": 8}
TYPES = [{"name": "sand"}, {"name": "sea"}]


@pytest.mark.parametrize(
    "content",
    [
        """<tileset tilewidth="8" tileheight="8">
        <terraintypes><terrain name="sand"/><terrain name="sea"/></terraintypes>
        <tile id="2"/><tile id="3" terrain=",,,"/>
        <tile id="4" terrain="0,1,,1" probability="0.5"/></tileset>""",
        json.dumps(
            {**SIZE, "terrains": TYPES, "tiles": [{"id": 4, "terrain": [0, 1, -1, 1], "probability": 0.5}]}
        ),
        json.dumps(
            {**SIZE, "terrains": TYPES, "tiles": {"4": {"terrain": [0, 1, -1, 1], "probability": 0.5}}}
        ),
    ],
)
def test_old_terrain_types_are_a_corner_set(read, content):
    tile_set = read(content, "a.tsx", "terrain_set: Terrains")
    assert (tile_set.kind, colors_of(tile_set)) == (TILE_KIND_CORNER, [[1, 0, 2, 2]])
    assert (tile_set.tiled.ids, tile_set.weights, tile_set.palette[2].name) == ([4], [0.5], "sea")


def test_old_wang_sets_number_their_corner_colors_apart_and_list_flipped_tiles(read):
    xml = """<tileset tilewidth="8" tileheight="8"><wangsets><wangset>
        <wangedgecolor name="sand"/><wangedgecolor name="sea"/>
        <wangcornercolor name="sand"/><wangcornercolor name="sea"/>
        <wangtile tileid="1" wangid="0x1111221"/><wangtile tileid="1" wangid="0x22111101" hflip="1"/>
        </wangset></wangsets></tileset>"""
    tiles = [
        {"tileid": 1, "wangid": [1, 2, 2, 1, 1, 1, 1, 0], "hflip": False},
        {"tileid": 1, "wangid": [1, 0, 1, 1, 1, 1, 2, 2], "hflip": True},
    ]
    as_json = json.dumps(
        {**SIZE, "wangsets": [{"edgecolors": TYPES, "cornercolors": TYPES, "wangtiles": tiles}]}
    )
    for tile_set in (read(xml, "a.tsx"), read(as_json, "a.json")):
        assert colors_of(tile_set) == [[1, 1, 1, 2], [1, 2, 1, 1]]
        assert [tile.colors for tile in tile_set.corners] == [[0, 3, 3, 4], [4, 3, 3, 0]]
        assert tile_set.tiled.ids == [1, 2**31 + 1]


def test_a_map_offers_the_sets_that_it_holds_and_those_that_it_refers_to(read, tmp_path):
    (tmp_path / "other.tsj").write_text(tsj("corner", [0, 1] * 4).replace("{", '{"name": "far", ', 1))
    tmx = f"""<!DOCTYPE map SYSTEM "map.dtd"><map orientation="staggered" tilewidth="32" tileheight="16">
        {EDGES[EDGES.index("<tileset") :]}<tileset firstgid="10" source="other.tsj"/></map>"""
    with pytest.raises(InvalidInput, match="'land/ground', 'far/ground'"):
        read(tmx, "a.tmx")
    near, far = (read(tmx, "a.tmx", f"terrain_set: {name}/ground") for name in ("land", "far"))
    assert (near.kind, bool(near.tiled.embedded)) == (TILE_KIND_EDGE, True)
    assert (far.kind, far.tiled.embedded, far.tiled.source[-9:]) == (TILE_KIND_CORNER, "", "other.tsj")
    assert (far.tiled.isometric, far.tiled.grid_width, far.tiled.grid_height) == (True, 32, 16)
    with pytest.warns(UserWarning, match="gone.tsx: cannot be read"):
        assert read(tmx.replace("other.tsj", "gone.tsx"), "a.tmx").tiles == near.tiles
    with pytest.warns(UserWarning, match="the map is hexagonal"):
        read(tmx.replace("staggered", "hexagonal"), "a.tmx", "terrain_set: far/ground")


def test_json_may_have_comments(read):
    text = '// my map\n{ /* two\nlines */ "tiling": {"tile_set": {"name": "a//b"},\n"rows": 2}} // end'
    assert modtop.parse_problem(text).tiling.tile_set.name == "a//b"
    with pytest.raises(InvalidInput, match=":4: rows"):
        modtop.parse_problem(text.replace("2}", "-2}"))
    with pytest.raises(InvalidInput, match=":1: a comment in YAML starts with #"):
        modtop.parse_problem("// my map\ntiling:\n  rows: 2")
    assert read("// mine\n" + tsj("edge", [1, 0] * 4), "a.json").tiles
