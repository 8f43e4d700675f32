"""Writing to a terminal or a pipe."""

import os
import sys
from typing import TextIO


def printable(text: str) -> str:
    """Names in problems are anyone's text, and must not steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def tell(line: str) -> None:
    """Write to standard error. A reader that has gone, as `head` does, is no reason to give up a solve."""
    try:
        print(line, file=sys.stderr, flush=True)
    except BrokenPipeError:
        silence(sys.stderr)


def silence(stream: TextIO) -> None:
    """Drop all further output, and what is buffered, which Python would otherwise report as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
