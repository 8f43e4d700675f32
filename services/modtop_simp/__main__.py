"""Runs the simp server."""

from modtop_runtime.solver import main

main("simp")
