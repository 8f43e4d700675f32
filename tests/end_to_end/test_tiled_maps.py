"""Exported maps as Tiled's own `tmxrasterizer` draws them.

The sets here have pictures that show their colors, so a map must show the colors of the result's tiles.
"""

import itertools
import json
import os
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.image import imread, imsave

import modtop
from modtop.type.v1.tile_set_pb2 import TILE_KIND_CORNER
from tests.support.processes import require

INKS = np.array([[0, 0, 0, 0], [40, 160, 60, 255], [40, 90, 220, 255], [230, 200, 90, 255]], dtype=np.uint8)
COLORS = [{"name": name} for name in ("grass", "sea", "sand")]
SIZE = 12
RING = [0, 0, 1, 2, 2, 2, 1, 0], [1, 2, 2, 2, 1, 0, 0, 0]
"""The rows and columns of a Wang ID's colors in a picture of 3 x 3 patches."""

CORNER_IDS = [[0, a, 0, b, 0, c, 0, d] for a, b, c, d in itertools.product((1, 2), repeat=4)]
FADING_IDS = [[0, a, 0, b, 0, c, 0, d] for a, b, c, d in itertools.product((0, 1), repeat=4)][1:]
BLOB_IDS = [
    list(id_)
    for id_ in itertools.product((0, 1), repeat=8)
    if any(id_) and all(id_[k] <= min(id_[k - 1], id_[(k + 1) % 8]) for k in (1, 3, 5, 7))
]


@pytest.fixture(autouse=True)
def _tiled():
    require(shutil.which("tmxrasterizer"), "Tiled")


def rasterized(folder):
    command = ["tmxrasterizer", "--no-smoothing", folder / "tiling.tmx", folder / "drawn.png"]
    subprocess.run(command, env={**os.environ, "QT_QPA_PLATFORM": "offscreen"}, check=True, timeout=60)
    return pixels_of(folder / "drawn.png")


def pixels_of(path):
    return (imread(path) * 255).round().astype(np.uint8)


def patches(wang_id):
    colors = np.zeros((3, 3), dtype=int)
    colors[RING] = wang_id
    return colors


def picture(colors):
    return INKS[colors].repeat(SIZE // 3, axis=0).repeat(SIZE // 3, axis=1)


def expected_patches(tiling):
    """(rows, columns, 3, 3), from the result alone."""
    tile_set = tiling.tile_set
    colors = np.zeros((len(tile_set.tiles), 3, 3), dtype=int)
    on_edges, on_corners = ([0, 1, 2, 1], [1, 0, 1, 2]), ([0, 2, 2, 0], [0, 0, 2, 2])
    is_corner_set = tile_set.kind == TILE_KIND_CORNER
    colors[:, *(on_corners if is_corner_set else on_edges)] = [tile.colors for tile in tile_set.tiles]
    if tile_set.corners:
        colors[:, *on_corners] = [tile.colors for tile in tile_set.corners]
    return colors[np.reshape(tiling.tiles, (tiling.rows, tiling.columns))]


def sheet(folder, wang_ids, margin=0, spacing=0):
    """Writes the tiles in a row, after one that has no terrain. Gives the set as JSON has it."""
    count = len(wang_ids) + 1
    image = np.full((SIZE + 2 * margin, count * (SIZE + spacing) - spacing + 2 * margin, 4), 255, np.uint8)
    for k, wang_id in enumerate(wang_ids, 1):
        left = margin + k * (SIZE + spacing)
        image[margin : margin + SIZE, left : left + SIZE] = picture(patches(wang_id))
    imsave(folder / "sheet.png", image)
    layout = {"margin": margin, "spacing": spacing, "tilecount": count, "columns": count}
    return {"name": "land", "tilewidth": SIZE, "tileheight": SIZE, **layout}


def tag(name, attributes, inner=""):
    listed = " ".join(f'{key}="{value}"' for key, value in attributes.items())
    return f"<{name} {listed}>{inner}</{name}>"


def wang_sets(wang_ids, kind):
    colors = "".join(tag("wangcolor", color | {"probability": 1}) for color in COLORS)
    tiles = "".join(
        tag("wangtile", {"tileid": k, "wangid": ",".join(map(str, id_))}) for k, id_ in enumerate(wang_ids, 1)
    )
    return tag("wangsets", {}, tag("wangset", {"type": kind}, colors + tiles))


IMAGE = '<image source="sheet.png"/>'


def with_margin_and_spacing(folder):
    return "set.tsx", tag("tileset", sheet(folder, CORNER_IDS, 2, 3), IMAGE + wang_sets(CORNER_IDS, "corner"))


def blob(folder):
    return "set.tsx", tag("tileset", sheet(folder, BLOB_IDS), IMAGE + wang_sets(BLOB_IDS, "mixed"))


def fading(folder):
    return "set.tsx", tag("tileset", sheet(folder, FADING_IDS), IMAGE + wang_sets(FADING_IDS, "corner"))


def turned_and_flipped(folder):
    ids = [[1, 0, 2, 0, 3, 0, 3, 0], [1, 0, 1, 0, 2, 0, 3, 0], [2, 0, 2, 0, 3, 0, 1, 0]]
    allowed = '<transformations hflip="1" vflip="1" rotate="1"/>'
    return "set.tsx", tag("tileset", sheet(folder, ids), allowed + IMAGE + wang_sets(ids, "edge"))


def collection(folder):
    """Its stated tile size is that of a tree, which has no terrain."""
    tiles = ""
    for k, pixels in enumerate(
        [INKS[np.ones((40, 30), int)], *(picture(patches(id_)) for id_ in CORNER_IDS)]
    ):
        imsave(folder / f"{k}.png", pixels)
        image = {"source": f"{k}.png", "width": pixels.shape[1], "height": pixels.shape[0]}
        tiles += tag("tile", {"id": k}, tag("image", image))
    inner = '<grid orientation="orthogonal" width="1" height="1"/>' + tiles + wang_sets(CORNER_IDS, "corner")
    return "set.tsx", tag("tileset", {"tilewidth": 30, "tileheight": 40, "columns": 0}, inner)


def old_terrain_types(folder):
    types = tag("terraintypes", {}, "".join(tag("terrain", color) for color in COLORS))
    tiles = "".join(
        tag("tile", {"id": k, "terrain": ",".join(str(id_[place] - 1) for place in (7, 1, 5, 3))})
        for k, id_ in enumerate(CORNER_IDS, 1)
    )
    return "set.tsx", tag("tileset", sheet(folder, CORNER_IDS), IMAGE + types + tiles)


def old_wang_set(folder):
    """A bend, listed once for each way that it is flipped."""
    flips = {
        "0x01010202": {},
        "0x02010102": {"hflip": 1},
        "0x01020201": {"vflip": 1},
        "0x02020101": {"dflip": 1},
    }
    tiles = "".join(tag("wangtile", {"tileid": 1, "wangid": id_, **flip}) for id_, flip in flips.items())
    terrain = tag("wangset", {}, "".join(tag("wangedgecolor", color) for color in COLORS) + tiles)
    layout = sheet(folder, [[2, 0, 2, 0, 1, 0, 1, 0]])
    return "set.tsx", tag("tileset", layout, IMAGE + tag("wangsets", {}, terrain))


MAP = {"orientation": "orthogonal", "tilewidth": SIZE, "tileheight": SIZE}


def embedded_in_a_map(folder):
    layout = sheet(folder, CORNER_IDS, 1, 1) | {"firstgid": 50}
    return "map.tmx", tag("map", MAP, tag("tileset", layout, IMAGE + wang_sets(CORNER_IDS, "corner")))


def referred_to_by_a_map(folder):
    (folder / "sets").mkdir()
    name, text = with_margin_and_spacing(folder / "sets")
    (folder / "sets" / name).write_text(text)
    return "map.tmx", tag("map", MAP, '<tileset firstgid="50" source="sets/set.tsx"/>')


def embedded_in_a_json_map(folder):
    tiles = [{"tileid": k, "wangid": id_} for k, id_ in enumerate(CORNER_IDS, 1)]
    terrain = {"type": "corner", "colors": COLORS, "wangtiles": tiles}
    tile_set = sheet(folder, CORNER_IDS, 1, 2) | {"firstgid": 50, "image": "sheet.png", "wangsets": [terrain]}
    return "map.tmj", json.dumps({"type": "map", **MAP, "tilesets": [tile_set]})


def solved(client, folder, name, rest=""):
    text = f"tiling: {{tile_set: {{file: {name}}}, rows: 6, columns: 8, {rest}}}"
    result = client.solve(modtop.parse_problem(text, folder=folder))
    modtop.write_result(result, folder / "out")
    return result.tiling


@pytest.mark.parametrize(
    "make",
    [
        with_margin_and_spacing,
        blob,
        fading,
        turned_and_flipped,
        collection,
        old_terrain_types,
        old_wang_set,
        embedded_in_a_map,
        referred_to_by_a_map,
        embedded_in_a_json_map,
    ],
)
def test_a_map_shows_its_tiling_after_its_folder_has_moved(client, tmp_path, make):
    (folder := tmp_path / "here").mkdir()
    name, text = make(folder)
    (folder / name).write_text(text)
    clearing = "color_rules: [{cell: [2, 2], through: [3, 3], side: north_west, required: [unset]}]"
    colors = expected_patches(solved(client, folder, name, clearing if make in (blob, fading) else ""))
    assert np.array_equal(colors[1:, :, 0], colors[:-1, :, 2])
    assert np.array_equal(colors[:, 1:, :, 0], colors[:, :-1, :, 2])
    assert make is not fading or not colors[2, 2].any()
    assert len(np.unique(colors.reshape(-1, 9), axis=0)) > 3
    drawn = rasterized(folder.rename(tmp_path / "there") / "out")
    assert np.array_equal(drawn, picture(colors.transpose(0, 2, 1, 3).reshape(18, 24)))


def test_isometric_tiles_close_up(client, tmp_path):
    """Diamonds of 48 x 24 pixels in pictures twice as high. Columns run down to the right."""
    y, x = np.indices((48, 48)) + 0.5
    across, down = (y - 24) / 24 + (x - 24) / 48, (y - 24) / 24 - (x - 24) / 48
    inside = (abs(across - 0.5) < 0.5) & (abs(down - 0.5) < 0.5)
    diamonds = [patches(id_)[2 * (down > 0.5), 2 * (across > 0.5)] * inside for id_ in [[0] * 8, *CORNER_IDS]]
    imsave(tmp_path / "sheet.png", INKS[np.hstack(diamonds)])
    inner = '<grid orientation="isometric" width="48" height="24"/>' + IMAGE + wang_sets(CORNER_IDS, "corner")
    (tmp_path / "set.tsx").write_text(tag("tileset", {"tilewidth": 48, "tileheight": 48}, inner))
    colors = expected_patches(solved(client, tmp_path, "set.tsx"))
    drawn = rasterized(tmp_path / "out")
    assert np.count_nonzero(drawn[..., 3]) == 6 * 8 * 48 * 24 // 2
    for i, j, south, east in np.ndindex(6, 8, 2, 2):
        row, column = i + 0.25 + south / 2, j + 0.25 + east / 2
        pixel = drawn[int(12 * (column + row)) - 12 * 14, int(24 * (6 + column - row))]
        assert np.array_equal(pixel, INKS[colors[i, j, 2 * south, 2 * east]])


@pytest.mark.parametrize(
    "tile_set",
    ["{name: cohen-8}", "{name: lagae-corner-16}", "{tiles: [[0, 1, 0, 1]], corners: [[2, 2, 2, 2]]}"],
)
def test_a_map_on_our_own_sheet_shows_the_tiling_even_when_that_sheet_is_read_back(
    client, tmp_path, tile_set
):
    mask = ["#" * 64, "#." + "#" * 62]  # so wide that tiling.png has the sheet's 32 pixels a cell
    result = client.solve(modtop.parse_problem(f"tiling: {{tile_set: {tile_set}, mask: {mask}}}"))
    modtop.write_result(result, tmp_path / "out")
    assert np.array_equal(rasterized(tmp_path / "out"), pixels_of(tmp_path / "out/tiling.png"))
    before = pixels_of(tmp_path / "out/tiling-tiles.png")
    first = solved(client, tmp_path, "out/tiling-tiles.tsx").tiles[0]
    row, column = divmod(first, before.shape[1] // 32)
    assert np.array_equal(rasterized(tmp_path / "out")[:32, :32], before[32 * row :, 32 * column :][:32, :32])
