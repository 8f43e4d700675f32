"""The coordinator's command line."""

import argparse
import socket
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from modtop._shared.channels import Tls, read_pem
from modtop._shared.servers import COORDINATOR, DEFAULT_PORTS, SOLVERS
from modtop.errors import InvalidInput
from modtop_coordinator.discovery import Source, source_of
from modtop_coordinator.tokens import Tokens
from modtop_runtime.options import Options, count, positive


@dataclass(frozen=True)
class CoordinatorSettings:
    options: argparse.Namespace
    sources: dict[str, Source]
    solver_tls: Tls | None
    tokens: Tokens | None


def _flags() -> Options:
    flags = Options(COORDINATOR)
    flags.option("--tokens", None, "require a bearer token: lines of OWNER TOKEN", type=Path, metavar="FILE")
    flags.option("--database", "modtop-jobs.sqlite", "an SQLite file or a postgresql:// URL", metavar="WHERE")
    for name in SOLVERS:
        meaning = f"the {name} replicas: HOST:PORT,... or dns:NAME:PORT or kubernetes:SERVICE[.NAMESPACE]"
        flags.option(f"--{name}", f"127.0.0.1:{DEFAULT_PORTS[name]}", meaning, metavar="WHERE")
    files: dict[str, Any] = {"type": Path, "metavar": "FILE"}
    flags.option("--solver-tls-ca", None, "reach the solvers over TLS, trusting this authority", **files)
    flags.option("--solver-tls-cert", None, "the certificate to show to the solvers", **files)
    flags.option("--solver-tls-key", None, "its key", **files)
    flags.option(
        "--solver-tls-name",
        None,
        "the name in their certificates (default: the one they are found by)",
        metavar="NAME",
    )
    flags.option("--max-running", 8, "how many jobs this coordinator runs at once", type=count, metavar="N")
    flags.option(
        "--max-queued",
        200,
        "how many more the database takes before the answer is busy",
        type=int,
        metavar="N",
    )
    flags.option(
        "--keep-days",
        None,
        "delete jobs this long after their end (default: never)",
        type=positive,
        metavar="DAYS",
    )
    seconds: dict[str, Any] = {"type": positive, "metavar": "S"}
    flags.option("--patience-seconds", 600.0, "how long a job waits while a solver has no replica", **seconds)
    flags.option(
        "--lease-seconds", 20.0, "adopt the jobs of a coordinator that is silent for so long", **seconds
    )
    flags.option(
        "--id",
        None,
        "unique among the database's coordinators (default: host name and address)",
        metavar="NAME",
    )
    return flags


def read_settings() -> CoordinatorSettings:
    flags = _flags()
    options = flags.parsed()
    options.id = options.id or f"{socket.gethostname()}/{options.listen}"
    try:
        sources = {name: source_of(getattr(options, name.replace("-", "_"))) for name in SOLVERS}
        return CoordinatorSettings(
            options, sources, _solver_tls(options), options.tokens and Tokens(options.tokens)
        )
    except (InvalidInput, ValueError) as error:
        flags.error(str(error))


def _solver_tls(options: argparse.Namespace) -> Tls | None:
    ca, certificate, key = files = options.solver_tls_ca, options.solver_tls_cert, options.solver_tls_key
    if not any([*map(read_pem, files), options.solver_tls_name]):
        return None
    return Tls(ca=ca, certificate=certificate, key=key, server_name=options.solver_tls_name)
