"""Wang tilings and assembly plans. Internal: the contracts in `protos/` are the interface."""
