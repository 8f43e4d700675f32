"""What every server shares. Internal: the contracts in `protos/` are the interface."""
