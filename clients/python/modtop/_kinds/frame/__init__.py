"""How a frame or a shell is shown."""

from modtop._kinds.frame.files import cutting_list, export
from modtop._kinds.frame.geometry import meshes
from modtop._kinds.frame.picture import draw
from modtop._kinds.frame.words import summary, terms

__all__ = ["cutting_list", "draw", "export", "meshes", "summary", "terms"]
