"""How a truss is shown."""

from modtop._kinds.truss.files import cutting_list, export
from modtop._kinds.truss.picture import draw
from modtop._kinds.truss.scene import meshes
from modtop._kinds.truss.words import summary, terms

__all__ = ["cutting_list", "draw", "export", "meshes", "summary", "terms"]
