"""The areas of a given layout: free, from a catalog, or of a few sizes."""
