"""How a modular truss is shown."""

from modtop._kinds.modular_truss.files import cutting_list, export
from modtop._kinds.modular_truss.picture import draw
from modtop._kinds.modular_truss.scene import catalogue, meshes
from modtop._kinds.modular_truss.words import summary, terms

__all__ = ["catalogue", "cutting_list", "draw", "export", "meshes", "summary", "terms"]
