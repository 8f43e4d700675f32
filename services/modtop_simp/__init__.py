"""Density-based topology optimization. Internal: the contracts in `protos/` are the interface."""
