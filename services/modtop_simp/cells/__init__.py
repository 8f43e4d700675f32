"""The cell and its elements, and the placement of module types in the cells of structures."""
