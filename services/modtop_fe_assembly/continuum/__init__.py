"""Plane continua made of square modules: the fine grid, and the coarse meshes that plans are made on.

Tables of cells list their top row first. Nodes (i, j) count right and up from the lower left corner.
"""
