"""Showing a modular continuum: its summary, its picture, and the files to make it from."""

from modtop._kinds.modular_continuum.parts import export
from modtop._kinds.modular_continuum.picture import draw
from modtop._kinds.modular_continuum.words import summary

__all__ = ["draw", "export", "summary"]
