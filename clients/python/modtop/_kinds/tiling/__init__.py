"""How a Wang tiling is shown."""

from modtop._kinds.tiling.files import catalogue, export
from modtop._kinds.tiling.picture import draw
from modtop._kinds.tiling.words import summary, terms

__all__ = ["catalogue", "draw", "export", "summary", "terms"]
