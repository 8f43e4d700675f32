"""Plane frames and shells whose stiffness is a polynomial in the sizes of their elements."""
