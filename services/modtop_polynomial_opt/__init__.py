"""Certified global optima. Internal: the contracts in `protos/` are the interface."""
