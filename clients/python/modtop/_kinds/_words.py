"""The phrases that the summaries, pictures and reports of all kinds share."""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(numbers: Sequence[int], most: int) -> str:
    rest = f" and {len(numbers) - most:,} more" if len(numbers) > most else ""
    return ", ".join(map(str, numbers[:most])) + rest or "none"


def structure_label(name: str, index: int) -> str:
    return name or f"structure {index}"


def case_label(name: str, index: int) -> str:
    return name or f"load case {index}"
