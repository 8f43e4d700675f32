"""Showing a modular continuum: its summary, its picture, and the files to make it from."""

from modtop._kinds.modular_continuum.check_fields import findings, with_check_fields
from modtop._kinds.modular_continuum.parts import export
from modtop._kinds.modular_continuum.picture import draw
from modtop._kinds.modular_continuum.scene import catalogue, meshes
from modtop._kinds.modular_continuum.words import objective_as_made, summary, terms

__all__ = [
    "catalogue",
    "draw",
    "export",
    "findings",
    "meshes",
    "objective_as_made",
    "summary",
    "terms",
    "with_check_fields",
]
