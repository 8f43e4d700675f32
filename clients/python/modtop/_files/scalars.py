"""Numbers, times, truth values and names as people write them. Each raises ValueError with the cause."""

import base64
import difflib
import math
import re
import unicodedata
from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import TypeVar

_T = TypeVar("_T")

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,4})?"
_DASHES = str.maketrans(dict.fromkeys("−–‒‐‑", "-"))
_SPELLINGS = {"colour": "color", "mould": "mold", "grey": "gray", "neighbour": "neighbor", "centre": "center"}
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_SECONDS = {
    **dict.fromkeys(("ms",), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}


def shown(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "...")


def _plain(text: str) -> str:
    """Lower case, with typeset dashes and full-width digits as ASCII. A superscript stays one."""
    wide = (unicodedata.normalize("NFKC", c) if "\uff00" < c < "\uff5f" else c for c in text)
    return (text if text.isascii() else "".join(wide).translate(_DASHES)).strip().lower()


def _digits(text: str) -> str:
    digits = re.sub(r"(?<=\d)_(?=\d)", "", _plain(text))
    if len(digits) <= 400 and re.fullmatch(_NUMBER, digits):
        return digits
    if re.fullmatch(r"[-+]?\.?(nan|inf|infinity)", digits):
        raise ValueError(f"must be a finite number, not {text}")
    hint = ""
    if re.fullmatch(r"[-+]?[\d.' ]*\d[,' ][\d,.' ]+(e[-+]?\d+)?", digits[:60]):
        hint = "; write decimals with a point, and no separator between thousands"
    elif re.match(_NUMBER + r"\s*[a-z%]", digits[:60]):
        hint = "; write it without a unit"
    raise ValueError(f"must be a number, not {shown(text)}{hint}")


def real(text: str) -> float:
    if not math.isfinite(number := float(_digits(text))):
        raise ValueError(f"{shown(text)} is too large")
    return number


def integer(text: str, low: int, high: int) -> int:
    number = Decimal(_digits(text))
    if number != number.to_integral_value():
        raise ValueError(f"must be a whole number, not {shown(text)}")
    if not low <= number <= high:
        raise ValueError("cannot be negative" if number < low == 0 else f"{shown(text)} is too large")
    return int(number)


def truth(text: str) -> bool:
    if (word := _plain(text)) not in _TRUTH:
        raise ValueError(f"must be true or false, not {shown(text)}")
    return _TRUTH[word]


def seconds(text: str) -> float:
    """`90`, `90s`, `10m`, `1.5 h` or `1h30m`."""
    time = _plain(text)[:100]
    if re.fullmatch(_NUMBER, time):
        return real(time)
    parts = re.findall(rf"({_NUMBER})\s*([a-z]+)\s*", time)
    whole = "".join(number + unit for number, unit in parts) == "".join(time.split())
    if not parts or not whole or any(unit not in _SECONDS for _, unit in parts):
        raise ValueError(f"must be a time such as 90s, 10m or 2h, not {shown(text)}")
    return sum(real(number) * _SECONDS[unit] for number, unit in parts)


def binary(text: str) -> bytes:
    try:
        return base64.b64decode(
            "".join(text.split()), altchars=b"-_" if {"-", "_"} & set(text) else None, validate=True
        )
    except ValueError:
        raise ValueError("must be base64") from None


def spelling(name: str) -> str:
    """What is left of a name without its letter case, its separators and British spelling."""
    key = re.sub(r"[-_\s']", "", _plain(name))
    for british, american in _SPELLINGS.items():
        key = key.replace(british, american)
    return key


def named(text: str, options: Mapping[str, _T]) -> _T | None:
    """The option that the text names, in any spelling."""
    if text in options:
        return options[text]
    key = spelling(text)
    return next((option for name, option in options.items() if spelling(name) == key), None)


def suggestion(text: str, names: Collection[str]) -> str:
    """The nearest name, or else all of them."""
    if close := difflib.get_close_matches(_plain(text)[:100], names, n=1):
        return f"did you mean {close[0]}?"
    return f"choose from {', '.join(names)}"
