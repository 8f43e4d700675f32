"""Plane trusses of square modules: their candidate bars, corner colors and analysis."""
