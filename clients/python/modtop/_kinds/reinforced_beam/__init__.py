"""How a reinforced beam is shown."""

from modtop._kinds.reinforced_beam.files import export
from modtop._kinds.reinforced_beam.picture import draw
from modtop._kinds.reinforced_beam.scene import meshes
from modtop._kinds.reinforced_beam.words import summary, terms

__all__ = ["draw", "export", "meshes", "summary", "terms"]
