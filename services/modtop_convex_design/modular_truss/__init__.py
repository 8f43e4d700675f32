"""Sizing the bars of a modular truss for given plans."""
