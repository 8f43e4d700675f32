"""From design variables to physical densities, and back from responses to their gradients."""
