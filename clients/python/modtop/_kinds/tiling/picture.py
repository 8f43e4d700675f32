"""The tiling above its tiles or, without one, the cells and their rules."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from modtop._kinds._drawing import show_ticks
from modtop._kinds._key import Entry, draw_key, shortened
from modtop._kinds._words import counted
from modtop._kinds.tiling.looks import Looks, grid_of, laid_out
from modtop._kinds.tiling.rules import RULE_NAMES, ruled_cells
from modtop._kinds.tiling.words import headline, tile_noun
from modtop._shared.array_types import Flags, Indices
from modtop._shared.masks import cells_of
from modtop.type.v1.problem_pb2 import Problem, Result
from modtop.type.v1.tile_set_pb2 import TileSet
from modtop.type.v1.tiling_pb2 import TilingProblem

_WIDTH = 7.0
_MOST_SHOWN_TILES = 100
_MOST_NUMBERED_CELLS = 150
_MOST_MARKS = 20_000
_MOST_KEYED_COLORS = 6
_FREE, _RULED = "#dddddd", ("#546e7a", "#d81b60", "#6a1b9a")
_FACING = {  # the colors that a tile shares with the one below it, and with the one to its right
    "edge": (([2], [0]), ([3], [1])),
    "corner": (([1, 2], [0, 3]), ([3, 2], [0, 1])),
    "mixed": (([2, 5, 6], [0, 4, 7]), ([3, 7, 6], [1, 4, 5])),
}


def draw(problem: Problem, result: Result) -> Figure:
    given, tiling = problem.tiling, result.tiling
    listed = TileSet() if given.tile_set.convert else given.tile_set
    tile_set = tiling.tile_set if tiling.tile_set.tiles else listed
    looks = Looks(tile_set) if tile_set.tiles else None
    chosen = tiling.rows and not given.mask  # some goals choose their own rectangle
    inside = np.ones((tiling.rows, tiling.columns), dtype=np.bool_) if chosen else cells_of(given)
    shown = len(looks.ranks) if looks and len(looks.ranks) <= _MOST_SHOWN_TILES else 0
    across = 16 if shown <= 48 else 23
    heights = [_WIDTH * float(np.clip(inside.shape[0] / inside.shape[1], 0.1, 1))]
    heights += [1.5 * -(-shown // across) * _WIDTH / (1.2 * across)] if shown else []
    figure = Figure(figsize=(_WIDTH, sum(heights) + (0.5 if tiling.tiles else 0.9)), layout="constrained")
    panels = figure.subplots(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
    title = headline(problem, result)
    if looks and tiling.tiles:
        _draw_cells(panels[0], inside, ["#111111"])
        _draw_tiles(panels[0], looks, grid_of(tiling), given, inside)
        panels[0].set_axis_off()
    else:
        title += f"\nThe set: {_set_name(given.tile_set)}"
        draw_key(
            figure, _draw_rules(panels[0], given, inside), _color_entries(looks) if looks and shown else []
        )
    panels[0].set_title(title, fontsize=11, parse_math=False, y=1)
    if looks and shown:
        _draw_set(panels[1], looks, across)
    return figure


def _set_name(tile_set: TileSet) -> str:
    noun = tile_noun(tile_set)
    if tile_set.name:
        name = shortened(tile_set.name)
    elif tile_set.HasField("complete"):
        name = f"all {noun}s over {counted(tile_set.complete.colors, 'color')}"
    else:
        name = counted(len(tile_set.tiles), noun)
    conversion = TileSet.Conversion.Name(tile_set.convert).removeprefix("CONVERSION_").lower()
    return f"{name}, converted ({conversion})" if tile_set.convert else name


def _color_entries(looks: Looks) -> list[Entry]:
    named = zip(looks.names, looks.fills, strict=True) if len(looks.names) <= _MOST_KEYED_COLORS else ()
    return [
        (f"color {shortened(name)}", {"marker": "o", "color": fill, "mec": "#222222"}) for name, fill in named
    ]


def _draw_rules(axes: Axes, problem: TilingProblem, inside: Flags) -> list[Entry]:
    """The cells in the colors of their rules, with the numbers of rows and columns. Gives the key."""
    ruled = ruled_cells(problem, inside.shape) * inside
    _draw_cells(axes, inside + ruled, [_FREE, *_RULED])
    for axis, count in zip((axes.yaxis, axes.xaxis), inside.shape, strict=True):
        most = max(round(12 * count / max(inside.shape)), 1)
        ticks = np.asarray(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10]).tick_values(0, count))
        numbers = ticks[(ticks >= 0) & (ticks < count)].astype(int)
        axis.set_ticks(numbers + 0.5, list(map(str, numbers)))
    show_ticks(axes, "column", "row")
    kinds = np.unique(ruled[ruled > 0]) - 1
    return [(f"cell with {RULE_NAMES[k]}", {"marker": "s", "color": _RULED[k]}) for k in kinds]


def _draw_cells(axes: Axes, cells: Flags | Indices, colors: list[str]) -> None:
    """A cell of 0 is white, and the others have the colors in turn."""
    rows, columns = cells.shape
    shades, extent = ListedColormap(["white", *colors]), (0, columns, rows, 0)
    axes.imshow(cells, cmap=shades, vmin=0, vmax=len(colors), extent=extent, interpolation="nearest")
    if max(rows, columns) <= 100:
        axes.vlines(range(columns + 1), 0, rows, colors="white", linewidth=0.6, zorder=1)
        axes.hlines(range(rows + 1), 0, columns, colors="white", linewidth=0.6, zorder=1)


def _draw_tiles(axes: Axes, looks: Looks, grid: Indices, problem: TilingProblem, inside: Flags) -> None:
    rows, columns = grid.shape
    pixels = looks.raster(grid, looks.cell_size(grid, 1100))
    axes.imshow(pixels, extent=(0, columns, rows, 0), zorder=2)
    if (
        problem.goal == problem.GOAL_MAX_MATCHES
        and len(clashes := _clashes(looks, grid, problem)) <= _MOST_MARKS
    ):
        width = float(np.clip(110 / max(rows, columns), 0.5, 6))
        axes.add_collection(
            LineCollection(clashes, colors="black", linewidths=width, zorder=3, clip_on=False)
        )
    if inside.size <= _MOST_NUMBERED_CELLS and max(rows, columns) <= 20:
        for i, j in np.argwhere(grid >= 0):
            box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "linewidth": 0, "alpha": 0.85}
            axes.text(j + 0.5, i + 0.5, str(grid[i, j]), ha="center", va="center", size=8, bbox=box)


def _clashes(looks: Looks, grid: Indices, problem: TilingProblem) -> list[list[tuple[int, int]]]:
    """The ends (x, y) of each edge whose tiles do not match."""
    segments = []
    for axis, (mine, theirs) in enumerate(_FACING[looks.kind]):
        beyond = np.roll(grid, -1, axis)
        clash = (looks.ranks[:, mine][grid] != looks.ranks[:, theirs][beyond]).any(axis=2)
        wrap = problem.WRAP_VERTICAL if axis == 0 else problem.WRAP_HORIZONTAL
        if not problem.periodic and problem.wrap != wrap:
            np.moveaxis(clash, axis, 0)[-1] = False
        cells = np.argwhere(clash & (grid >= 0) & (beyond >= 0)).tolist()
        segments += [[(j + axis, i + 1 - axis), (j + 1, i + 1)] for i, j in cells]
    return segments


def _draw_set(axes: Axes, looks: Looks, across: int) -> None:
    sprites, table = looks.sprites(40), laid_out(len(looks.ranks), across)
    sheet = np.pad(sprites, ((0, 0), (0, 20), (4, 4), (0, 0)))[table].transpose(0, 2, 1, 3, 4)
    axes.imshow(sheet.reshape(len(table) * 60, across * 48, 4))
    for i, j in np.argwhere(table >= 0):
        axes.text(48 * j + 24, 60 * i + 43, str(table[i, j]), ha="center", va="top", size=7)
    axes.set_axis_off()
