"""Runs the fe-assembly server."""

from modtop_runtime.solver import main

main("fe-assembly")
