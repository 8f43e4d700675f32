"""The command line: its arguments and exit statuses. Each command's module is imported when it runs."""

import argparse
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from modtop._servers import COORDINATOR, DEFAULT_PORTS, package_of
from modtop._version import VERSION
from modtop.errors import InvalidInput, ModtopError, TooLarge

FAILURE, BAD_INPUT = 1, 2


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="modtop",
        description="Design structures and mechanisms from a few repeating modules.",
        epilog="Exit status: 0 for any answer, infeasible included; 2 for bad input; 1 for a failure.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"modtop {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, function: str, meaning: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=meaning, description=meaning, allow_abbrev=False)
        added.set_defaults(function=function)
        return added

    def problem_arguments(added: argparse.ArgumentParser) -> None:
        added.add_argument("file", type=Path, metavar="FILE", help="a problem in YAML or JSON")
        added.add_argument("--server", metavar="ADDRESS", help="use this coordinator instead of starting one")

    run = command("run", "run.run", "solve a problem file")
    problem_arguments(run)
    run.add_argument("--out", type=Path, metavar="DIR", help="where to write the result (default: out/NAME)")
    problem_arguments(command("validate", "run.validate", "check a problem file, geometry included"))

    up = command("up", "up.up", "keep all services running on this machine")
    default = f"127.0.0.1:{DEFAULT_PORTS[COORDINATOR]}"
    up.add_argument(
        "--listen", default=default, metavar="ADDRESS", help=f"the coordinator's (default: {default})"
    )
    up.add_argument("--database", default="modtop-jobs.sqlite", metavar="FILE", help="where jobs are kept")

    serve = command("serve", "main.serve", "run one service")
    serve.add_argument("name", choices=list(DEFAULT_PORTS), metavar="NAME", help=", ".join(DEFAULT_PORTS))
    serve.add_argument(
        "flags", nargs=argparse.REMAINDER, metavar="...", help="see `modtop serve NAME --help`"
    )
    return parser


def serve(args: argparse.Namespace) -> NoReturn:
    os.execv(sys.executable, [sys.executable, "-P", "-m", package_of(args.name), *args.flags])


class _Terminated(KeyboardInterrupt):
    """SIGTERM, handled like Ctrl-C."""


def _terminate(*_: object) -> NoReturn:
    raise _Terminated


def main(arguments: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(arguments)
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")  # or gRPC reports each closed connection
    signal.signal(signal.SIGTERM, _terminate)
    module, function = args.function.split(".")
    try:
        getattr(importlib.import_module(f"modtop._cli.{module}"), function)(args)
    except InvalidInput as error:
        print(error, file=sys.stderr)
        return BAD_INPUT
    except (ModtopError, OSError) as error:
        print(f"modtop: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, TooLarge) else FAILURE
    except KeyboardInterrupt as interruption:
        print("modtop: cancelled", file=sys.stderr)
        return 128 + (signal.SIGTERM if isinstance(interruption, _Terminated) else signal.SIGINT)
    return 0
