"""Continua made of square or cube modules: the fine grid, and the coarse meshes that plans are made on.

Tables of cells list their top row first. Nodes (i, j) count right and up from the lower left corner.
Shapes are written for the plane. In space a table has layers first, from z = 0 on, and a node is (i, j, k).
"""
