"""Choosing the corner colors of a modular truss."""
