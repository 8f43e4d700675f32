"""Structures of bars, shells and point masses: their operators, and their static and modal analysis."""
