"""A laminated box beam with a printed lattice inside: its model, and the way from areas to solids."""
