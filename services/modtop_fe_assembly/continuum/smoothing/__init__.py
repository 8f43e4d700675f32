"""Smooth outlines of solid elements. Lengths are in elements, from a table's lower left corner.

The stepped outline is a `staircase`. Its steps are cut into `ramps`, which are `faired` like a thin batten.
The batten is held on the `true_shapes` of regions and faces, and at the `joints` between modules.
"""
