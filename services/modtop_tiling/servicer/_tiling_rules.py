"""The rules and counts of a tiling problem, checked against its grid and its tiles."""

from collections.abc import Sequence
from unicodedata import normalize

import numpy as np

from modtop._shared.array_types import Flags
from modtop.errors import InvalidInput, TooLarge, Violations
from modtop.type.v1.tiling_pb2 import TileColorRule, TileCount, TileRule, TilingProblem
from modtop_tiling.servicer._tile_set import Resolved
from modtop_tiling.wang.task import Cell, Count, Relation, Restriction

_MOST_RELATIONS = 100_000
_MOST_RULED_CELLS = 50_000_000
_MOST_MISTAKES = 100


class Conditions:
    """Reads them all on construction, and raises `InvalidInput` for their mistakes together."""

    def __init__(self, problem: TilingProblem, tile_set: Resolved, inside: Flags) -> None:
        self.restrictions: list[Restriction] = []
        self.relations: list[Relation] = []
        self.counts: list[Count] = []
        self._tiles, self._inside, self._ruled_cells = tile_set.tiles, inside, 0
        self._from_tiled = tile_set.message.HasField("tiled")
        stated = tile_set.tiles.stated_colors
        self._used = [set(np.unique(stated[:, first : first + 4]).tolist()) for first in (0, 4)]
        named: dict[str, list[int]] = {}
        for number, color in enumerate(tile_set.message.palette):
            if color.name:
                named.setdefault(normalize("NFC", color.name), []).append(number)
        self._colors = {str(color): [color] for color in np.unique(stated).tolist()} | named
        found = Violations()
        for name in ("tile_rules", "color_rules", "counts"):
            for index, entry in enumerate(getattr(problem, name)):
                if len(found) < _MOST_MISTAKES:
                    with found.catching():
                        (self._count if name == "counts" else self._rule)(entry, f"problem.{name}[{index}]")
        found.raise_if_any()

    def _rule(self, rule: TileRule | TileColorRule, path: str) -> None:
        if not any(field.name not in ("cell", "through", "side") for field, _ in rule.ListFields()):
            raise InvalidInput.at(path, "needs one of required, forbidden, equal_to and different_from")
        first, last = self._box(rule, path)
        side = None if isinstance(rule, TileRule) else self._side(rule.side, f"{path}.side")
        for name in ("required", "forbidden"):
            if given := getattr(rule, name):
                where = f"{path}.{name}"
                values = (
                    self._tile_numbers(given, where)
                    if side is None
                    else self._color_numbers(given, side, where)
                )
                self.restrictions.append(Restriction(first, last, side, values, name == "required"))
        for field, other in rule.ListFields():
            if field.name in ("equal_to", "different_from"):
                where = f"{path}.{field.name}"
                cell = self._cell(other, where) if side is None else self._cell(other.cell, f"{where}.cell")
                sides = side, None if side is None else self._side(other.side, f"{where}.side")
                self._relate(first, last, cell, sides, field.name == "equal_to")

    def _box(self, rule: TileRule | TileColorRule, path: str) -> tuple[Cell, Cell]:
        a = self._cell(rule.cell, f"{path}.cell", may_be_masked=bool(rule.through))
        b = self._cell(rule.through, f"{path}.through", may_be_masked=True) if rule.through else a
        self._ruled_cells += (abs(a[0] - b[0]) + 1) * (abs(a[1] - b[1]) + 1)
        if self._ruled_cells > _MOST_RULED_CELLS:
            raise TooLarge(f"the rules' boxes add up to more than the limit of {_MOST_RULED_CELLS:,} cells")
        return (min(a[0], b[0]), min(a[1], b[1])), (max(a[0], b[0]), max(a[1], b[1]))

    def _relate(
        self, first: Cell, last: Cell, other: Cell, sides: tuple[int | None, int | None], equal: bool
    ) -> None:
        box = self._inside[first[0] : last[0] + 1, first[1] : last[1] + 1]
        if len(self.relations) + np.count_nonzero(box) > _MOST_RELATIONS:
            raise TooLarge(
                f"more than the limit of {_MOST_RELATIONS:,} pairs of cells are equal or different"
            )
        cells = (np.argwhere(box) + first).tolist()
        self.relations += [Relation(((i, j), other), sides, equal) for i, j in cells]

    def _cell(self, cell: Sequence[int], path: str, may_be_masked: bool = False) -> Cell:
        (i, j), (rows, columns) = cell, self._inside.shape
        if i >= rows or j >= columns:
            text = f"[{i}, {j}] is outside the grid, whose last [row, column] is [{rows - 1}, {columns - 1}]"
            raise InvalidInput.at(path, text)
        if not (may_be_masked or self._inside[i, j]):
            raise InvalidInput.at(path, f"the mask leaves [{i}, {j}] out")
        return i, j

    def _side(self, side: int, path: str) -> int:
        if self._tiles.edges_and_corners is not None:
            return side - 1
        is_corner, index = divmod(side - 1, 4)
        if self._tiles.corners and not is_corner:
            raise InvalidInput.at(path, "corner tiles need north_west, south_west, south_east or north_east")
        if is_corner and not self._tiles.corners:
            raise InvalidInput.at(path, "edge tiles need north, west, south or east")
        return index

    def _tile_numbers(self, tiles: Sequence[int], path: str) -> tuple[int, ...]:
        for index, tile in enumerate(tiles):
            if tile >= len(self._tiles):
                text = f"there is no tile {tile}; the set's tiles are 0 to {len(self._tiles) - 1}"
                text += ", in the order of the terrain set and not by Tiled's IDs" if self._from_tiled else ""
                raise InvalidInput.at(f"{path}[{index}]", text)
        return tuple(sorted(set(tiles)))

    def _color_numbers(self, colors: Sequence[str], side: int, path: str) -> tuple[int, ...]:
        return tuple(self._color(color, side, f"{path}[{index}]") for index, color in enumerate(colors))

    def _color(self, name: str, side: int, path: str) -> int:
        """Of the colors that share a name, those count that occur on edges, or on corners, as `side` is."""
        if not (numbers := self._colors.get(normalize("NFC", name))):
            some = ", ".join(list(self._colors)[:20]) + (", ..." if len(self._colors) > 20 else "")
            raise InvalidInput.at(path, f"the set has no color {name[:40]!r}; it has {some}")
        meant = [number for number in numbers if number in self._used[side // 4]] or numbers[:1]
        if len(meant) > 1:
            listed = ", ".join(map(str, meant[:20]))
            text = f"{name[:40]!r} is ambiguous: it names the colors {listed}; rename one, or give numbers"
            raise InvalidInput.at(path, text)
        return meant[0]

    def _count(self, count: TileCount, path: str) -> None:
        if not (count.at_least or count.HasField("at_most")):
            raise InvalidInput.at(path, "needs a positive `at_least`, or `at_most`")
        if count.HasField("at_most") and count.at_most < count.at_least:
            raise InvalidInput.at(f"{path}.at_most", f"is less than at_least, which is {count.at_least}")
        most = count.at_most if count.HasField("at_most") else max(self._inside.size, count.at_least)
        self.counts.append(Count(self._tile_numbers(count.tiles, f"{path}.tiles"), count.at_least, most))
