"""The problem that a command is about: its file, and the flags that overrule it."""

import argparse
from pathlib import Path

from modtop._cli.output import printable
from modtop._files.messages import set_scalar
from modtop._files.problem_file import ProblemFile
from modtop._shared import rules
from modtop.errors import InvalidInput


def read_source(args: argparse.Namespace) -> ProblemFile:
    source = ProblemFile.read(args.file, args.encoding)
    for name in ("time_limit", "seed"):
        if (text := getattr(args, name, None)) is not None:
            flag = f"--{name.replace('_', '-')}"
            try:
                set_scalar(source.problem, name, text)
                rules.check(source.problem)
            except ValueError as error:
                raise InvalidInput.at(flag, str(error)) from None
            except InvalidInput as error:
                raise InvalidInput.at(flag, error.violations[0].description) from None
    return source


def label(file: Path) -> str:
    """A job's display name."""
    return printable(file.name)[:200]
