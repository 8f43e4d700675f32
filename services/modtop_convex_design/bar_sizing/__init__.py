"""The areas of bars under limits on frequency, compliance and volume: a semidefinite program."""
