"""Runs the polynomial-opt server."""

from modtop_runtime.solver import main

main("polynomial-opt")
