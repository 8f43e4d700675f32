"""Trusses that stand: the layout and the sizes of bars under limits on stress, deflection and buckling.

These limits are not convex. `search` looks for a design, and `relaxation` bounds how good any can be.
"""
