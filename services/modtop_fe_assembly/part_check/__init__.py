"""The check of a plate as it gets made, on six-node triangles that are fitted to its outline.

Lengths are in elements of the design, from the structure's lower left corner. Young's modulus times the
thickness is 1, so a stress is a force per element length.
"""


class CannotCheck(Exception):
    """Its text completes the sentence "This was not checked, because ..."."""
