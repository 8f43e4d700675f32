"""Names of colors that are probably slips for other names."""

import re
import unicodedata
from collections import Counter, defaultdict

from modtop._files import scalars
from modtop._shared.rgb import is_rgb

_MOST_NAMES = 2000
_MOST_USES_OF_A_SLIP = 2
_SHORTEST_WORD = 3


def near_twins(uses: Counter[str]) -> list[tuple[str, str]]:
    """Pairs (slip, meant), given how often each name is used.

    Names are twins if only accents, spaces, punctuation or British spelling tell them apart. A rare name is
    also a slip for a commoner one that is one letter away. Digits, signs and primes do tell names apart.
    """
    if len(uses) > _MOST_NAMES:
        return []
    pairs = []
    by_letters: dict[str, str] = {}
    by_shortening: defaultdict[str, list[str]] = defaultdict(list)
    for name, count in uses.most_common():
        letters = _letters(name)
        if is_rgb(name) or not any(map(str.isalpha, letters)):
            continue
        meant = by_letters.setdefault(letters, name)
        shortened = _shortenings(letters)
        if meant == name and count <= _MOST_USES_OF_A_SLIP:
            near = (other for key in shortened for other in by_shortening[key] if uses[other] > count)
            meant = max(near, key=uses.__getitem__, default=name)
        if meant != name:
            pairs.append((name, meant))
        for key in shortened:
            by_shortening[key].append(name)
    return pairs


def _letters(name: str) -> str:
    """A hyphen between words, or a point after one, says nothing. One before a digit or at an end may."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name.casefold()))
    marks = re.findall(r"['′+*<>=]|^-|-$|[-./](?=\d)", plain)
    return re.sub(r"[\W_]", "", scalars.spelling(plain)) + "".join(marks)


def _shortenings(word: str) -> list[str]:
    """The word, and the word less any one letter. Two words one slip apart have one of these in common."""
    if sum(map(str.isalpha, word)) < _SHORTEST_WORD:
        return [word]
    return [word, *(word[:k] + word[k + 1 :] for k, letter in enumerate(word) if letter.isalpha())]
