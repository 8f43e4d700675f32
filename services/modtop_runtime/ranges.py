"""Finite input whose products are not."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from modtop.errors import InvalidInput


@contextmanager
def within_range(field: str) -> Iterator[None]:
    """Blame the field if the block's arithmetic overflows, divides by zero or ends in a singular matrix."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except (ArithmeticError, np.linalg.LinAlgError):
        cause = "has numbers too large, too small or too far apart to compute with; check the units"
        raise InvalidInput.at(field, cause) from None
