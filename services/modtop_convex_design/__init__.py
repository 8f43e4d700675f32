"""Cone and semidefinite programs. Internal: the contracts in `protos/` are the interface."""
