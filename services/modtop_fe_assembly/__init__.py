"""Geometry and finite elements. Internal: the contracts in `protos/` are the interface."""
