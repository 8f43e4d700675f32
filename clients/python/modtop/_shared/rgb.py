"""Colors as the contracts spell them."""

import re


def is_rgb(text: str) -> bool:
    """Whether it is a color like `#ff8800`."""
    return bool(re.fullmatch("#[0-9a-fA-F]{6}", text))
