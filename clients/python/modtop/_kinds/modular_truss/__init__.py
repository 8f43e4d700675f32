"""How a modular truss is shown."""

from modtop._kinds.modular_truss.picture import draw
from modtop._kinds.modular_truss.reuse import export
from modtop._kinds.modular_truss.words import summary

__all__ = ["draw", "export", "summary"]
