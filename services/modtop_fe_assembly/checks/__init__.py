"""Whether a finished truss or frame stands: mechanisms, buckling, stress and displacement."""
