"""Showing a modular continuum in space: its summary, its pictures, and the files to print it from."""

from modtop._kinds.continuum_in_space.fields import deformed_shapes, findings, with_check_fields
from modtop._kinds.continuum_in_space.grid import meshes
from modtop._kinds.continuum_in_space.parts import export
from modtop._kinds.continuum_in_space.picture import draw, turning_views
from modtop._kinds.continuum_in_space.words import summary
from modtop._kinds.modular_continuum.words import terms

__all__ = [
    "deformed_shapes",
    "draw",
    "export",
    "findings",
    "meshes",
    "summary",
    "terms",
    "turning_views",
    "with_check_fields",
]
