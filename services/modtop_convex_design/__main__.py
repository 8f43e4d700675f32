"""Runs the convex-design server."""

from modtop_runtime.solver import main

main("convex-design")
