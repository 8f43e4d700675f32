"""Multifrontal Cholesky factorization on grids, in compiled kernels."""
