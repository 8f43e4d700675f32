"""The commands and their arguments. Each names its function, whose module is imported only if it runs."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from modtop._shared.servers import COORDINATOR, DEFAULT_PORTS
from modtop._shared.version import VERSION

_LOCAL = f"127.0.0.1:{DEFAULT_PORTS[COORDINATOR]}"


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="modtop",
        description="Design structures and mechanisms from a few repeating modules.",
        epilog="Exit status: 0 for any answer, infeasible included; 2 for bad input; 1 for a failure.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"modtop {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    _add_local_commands(commands)
    _add_server_commands(commands)
    _add_remote_commands(commands)
    args, others = parser.parse_known_args(arguments)
    if args.function == "up.up":
        args.flags = others
    elif others:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    return args


def _command(commands: Any, name: str, function: str, meaning: str) -> argparse.ArgumentParser:
    added: argparse.ArgumentParser = commands.add_parser(
        name, help=meaning, description=meaning, allow_abbrev=False
    )
    added.set_defaults(function=function)
    return added


def _add_file(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", type=Path, metavar="FILE", help="a problem in YAML or JSON")
    command.add_argument("--encoding", metavar="NAME", help="the code page of files that are not Unicode")


def _add_search(command: argparse.ArgumentParser) -> None:
    command.add_argument("--time-limit", metavar="TIME", help="such as 90s or 10m, in place of the file's")
    command.add_argument("--seed", metavar="N", help="in place of the file's")


def _add_connection(command: argparse.ArgumentParser, default: str = f"MODTOP_SERVER, or {_LOCAL}") -> None:
    group = command.add_argument_group("the coordinator")
    group.add_argument(
        "--server", metavar="ADDRESS", help=f"HOST:PORT or https://HOST:PORT (default: {default})"
    )
    group.add_argument(
        "--token-file", type=Path, metavar="FILE", help="holds your token (default: MODTOP_TOKEN)"
    )
    group.add_argument("--tls-ca", type=Path, metavar="FILE", help="use TLS, trusting this authority")
    group.add_argument("--tls-cert", type=Path, metavar="FILE", help="your certificate, if the server asks")
    group.add_argument("--tls-key", type=Path, metavar="FILE", help="its key")
    group.add_argument("--tls-server-name", metavar="NAME", help="the name in the server's certificate")


def _add_local_commands(commands: Any) -> None:
    run = _command(commands, "run", "run.run", "solve a problem file")
    run.add_argument("--out", type=Path, metavar="DIR", help="where to write the result (default: out/NAME)")
    _add_search(run)
    validate = _command(commands, "validate", "run.validate", "check a problem file, geometry included")
    preview = _command(
        commands, "preview", "run.preview", "draw a problem and estimate its memory, without solving"
    )
    preview.add_argument(
        "--out", type=Path, metavar="DIR", help="where to write preview.png (default: out/NAME)"
    )
    for command in (run, validate, preview):
        _add_file(command)
        _add_connection(command, "start one for this command")
    examples = _command(commands, "examples", "examples.examples", "list the shipped examples, or copy some")
    examples.add_argument("names", nargs="*", metavar="NAME", help="the examples to copy")
    examples.add_argument("--all", action="store_true", help="copy all of them")
    examples.add_argument("--to", type=Path, default=Path(), metavar="DIR", help="where to (default: here)")
    _command(commands, "schema", "examples.schema", "print the JSON Schema of problem files, for editors")


def _add_server_commands(commands: Any) -> None:
    up = _command(commands, "up", "up.up", "keep all services running on this machine")
    up.epilog = "Other flags go to the coordinator: see `modtop serve coordinator --help`."
    up.add_argument(
        "--listen", default=_LOCAL, metavar="ADDRESS", help=f"the coordinator's (default: {_LOCAL})"
    )
    up.add_argument("--database", default="modtop-jobs.sqlite", metavar="WHERE", help="where jobs are kept")
    serve = _command(commands, "serve", "main.serve", "run one service")
    serve.add_argument("name", choices=list(DEFAULT_PORTS), metavar="NAME", help=", ".join(DEFAULT_PORTS))
    serve.add_argument(
        "flags", nargs=argparse.REMAINDER, metavar="...", help="see `modtop serve NAME --help`"
    )


def _add_remote_commands(commands: Any) -> None:
    submit = _command(commands, "submit", "remote.submit", "start a job on a server and print its name")
    _add_file(submit)
    _add_search(submit)
    submit.add_argument("--request-id", default="", metavar="ID", help="the same id gives the same job")
    jobs = _command(commands, "jobs", "", "list, watch, get, cancel or delete a server's jobs")
    actions = jobs.add_subparsers(required=True, metavar="ACTION")
    listing = _command(actions, "list", "remote.list_jobs", "list your jobs, newest first")
    listing.add_argument("--unfinished", action="store_true", help="only those that are queued or running")
    listing.add_argument("--limit", type=int, default=50, metavar="N", help="how many at most (default: 50)")
    watch = _command(actions, "watch", "remote.watch", "follow a job to its end; Ctrl-C leaves it running")
    get = _command(actions, "get", "remote.get", "show a job's state or result")
    cancel = _command(actions, "cancel", "remote.cancel", "stop a job")
    delete = _command(actions, "delete", "remote.delete", "stop a job and remove it")
    status = _command(commands, "status", "remote.status", "show a server's replicas and queue")
    for command in (watch, get, cancel, delete):
        command.add_argument("job", metavar="JOB", help="the job's ID, or its name operations/ID")
    for command in (watch, get):
        command.add_argument("--out", type=Path, metavar="DIR", help="write the result's files there")
    for command in (submit, listing, watch, get, cancel, delete, status):
        _add_connection(command)
