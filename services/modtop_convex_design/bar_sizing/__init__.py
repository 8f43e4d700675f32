"""The areas of bars under limits on frequency, compliance and volume.

A frequency limit makes it a semidefinite program. Without one, `by_layout` solves it as a plain layout.
"""
