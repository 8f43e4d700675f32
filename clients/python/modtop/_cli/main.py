"""Runs a command, and turns its end into an exit status."""

import argparse
import importlib
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from modtop._cli.arguments import parse
from modtop._cli.output import silence, tell
from modtop._shared.servers import package_of
from modtop.errors import InvalidInput, ModtopError, NotFound, TooLarge

FAILURE, BAD_INPUT = 1, 2


def serve(args: argparse.Namespace) -> NoReturn:
    os.execv(sys.executable, [sys.executable, "-P", "-m", package_of(args.name), *args.flags])


class _Terminated(KeyboardInterrupt):
    """SIGTERM, handled like Ctrl-C."""


def _terminate(*_: object) -> NoReturn:
    raise _Terminated


def main(arguments: Sequence[str] | None = None) -> int:
    args = parse(arguments)
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")  # or gRPC reports each closed connection
    signal.signal(signal.SIGTERM, _terminate)
    warnings.formatwarning = lambda message, *_, **__: f"modtop: warning: {message}\n"
    warnings.filterwarnings("ignore", r"Glyph \d+ .* missing from")  # one for each letter of a name
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    module, function = args.function.split(".")
    try:
        getattr(importlib.import_module(f"modtop._cli.{module}"), function)(args)
        sys.stdout.flush()
    except BrokenPipeError:  # all files are written before anything is printed
        silence(sys.stdout)
        return 128 + signal.SIGPIPE
    except InvalidInput as error:
        tell(str(error))
        return BAD_INPUT
    except (FileExistsError, NotADirectoryError) as error:
        tell(f"{error.filename}: cannot be a folder, since a file is in the way")
        return BAD_INPUT
    except (ModtopError, OSError) as error:
        tell(f"modtop: {error}")
        return BAD_INPUT if isinstance(error, TooLarge | NotFound) else FAILURE
    except KeyboardInterrupt as interruption:
        tell("modtop: cancelled")
        return 128 + (signal.SIGTERM if isinstance(interruption, _Terminated) else signal.SIGINT)
    return 0
