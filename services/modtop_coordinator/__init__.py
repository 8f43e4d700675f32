"""Jobs and pipelines. Internal: the contracts in `protos/` are the interface."""
