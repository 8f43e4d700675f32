"""Runs the tiling server."""

from modtop_runtime.solver import main

main("tiling")
