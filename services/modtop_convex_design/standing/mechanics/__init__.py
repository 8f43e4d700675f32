"""The analysis of a layout of members, and the limits on it with their gradients."""
