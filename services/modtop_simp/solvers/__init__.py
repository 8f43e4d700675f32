"""Solvers of the equations of equilibrium. All have the one `interface`."""
