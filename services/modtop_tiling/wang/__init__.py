"""Bounded Wang tilings, after appendix A of the thesis."""
