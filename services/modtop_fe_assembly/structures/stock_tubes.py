"""Common metric tubes: each one's name, area [mm²] and second moment of area [mm⁴], from its dimensions."""

import math

# The outer diameter or width, and its walls [mm].
_ROUND = {
    21.3: (2, 2.6), 26.9: (2, 2.6), 33.7: (2, 2.6, 3.2), 42.4: (2, 2.6, 3.2), 48.3: (2.6, 3.2, 4),
    60.3: (2.6, 3.2, 4), 76.1: (2.6, 3.2, 4, 5), 88.9: (3.2, 4, 5), 101.6: (3.2, 4, 5),
    114.3: (3.2, 4, 5, 6.3), 139.7: (4, 5, 6.3, 8), 168.3: (4, 5, 6.3, 8, 10), 193.7: (5, 6.3, 8, 10),
    219.1: (5, 6.3, 8, 10), 244.5: (6.3, 8, 10), 273: (6.3, 8, 10, 12.5), 323.9: (6.3, 8, 10, 12.5),
    355.6: (8, 10, 12.5), 406.4: (8, 10, 12.5, 16), 457: (10, 12.5, 16), 508: (10, 12.5, 16, 20),
}  # fmt: skip
_SQUARE = {
    20: (2,), 25: (2, 2.5), 30: (2, 2.5, 3), 40: (2, 2.5, 3, 4), 50: (2, 2.5, 3, 4, 5), 60: (2.5, 3, 4, 5),
    70: (3, 4, 5), 80: (3, 4, 5, 6), 90: (3, 4, 5, 6), 100: (3, 4, 5, 6, 8), 120: (4, 5, 6, 8),
    140: (5, 6, 8, 10), 150: (5, 6, 8, 10), 160: (5, 6, 8, 10), 180: (6, 8, 10), 200: (6, 8, 10, 12.5),
    250: (8, 10, 12.5), 300: (10, 12.5, 16), 350: (10, 12.5, 16), 400: (12.5, 16),
}  # fmt: skip


def round_tubes() -> list[tuple[str, float, float]]:
    return [
        (f"CHS {diameter:g}x{wall:g}", *_tube(diameter, wall, diameter / 2))
        for diameter, walls in _ROUND.items()
        for wall in walls
    ]


def square_tubes() -> list[tuple[str, float, float]]:
    """The corners' outer radius is 2 walls up to a wall of 6 mm, 2.5 up to 10 mm, and 3 beyond."""
    return [
        (
            f"SHS {width:g}x{wall:g}",
            *_tube(width, wall, wall * (2 if wall <= 6 else 2.5 if wall <= 10 else 3)),
        )
        for width, walls in _SQUARE.items()
        for wall in walls
    ]


def _tube(width: float, wall: float, radius: float) -> tuple[float, float]:
    outer, bore = _rounded_square(width, radius), _rounded_square(width - 2 * wall, radius - wall)
    return outer[0] - bore[0], outer[1] - bore[1]


def _rounded_square(width: float, radius: float) -> tuple[float, float]:
    """The area and the inertia of a cross of rectangles and four quarter circles: a circle at the most."""
    flat, circle = width - 2 * radius, math.pi * radius**2
    cross = (flat * width**3 + 2 * radius * flat**3) / 12
    corners = circle * (radius**2 + flat**2) / 4 + 4 * flat * radius**3 / 3
    return flat * (width + 2 * radius) + circle, cross + corners
