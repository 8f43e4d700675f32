"""Conjugate gradients with geometric multigrid, for cubes and without a matrix of the fine mesh."""
