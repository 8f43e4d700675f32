"""The flags that every server takes, each also as a variable: `--log-level` is MODTOP_LOG_LEVEL."""

import argparse
import math
import os
from pathlib import Path
from typing import Any

from modtop._shared.channels import is_private
from modtop._shared.servers import DEFAULT_PORTS


class Options(argparse.ArgumentParser):
    def __init__(self, server: str) -> None:
        super().__init__(
            prog=f"modtop serve {server}",
            epilog="Each flag can also be set in the environment, --log-level as MODTOP_LOG_LEVEL.",
            allow_abbrev=False,
        )
        self.set_defaults(server=server)
        self.option(
            "--listen", f"127.0.0.1:{DEFAULT_PORTS[server]}", "HOST:PORT or unix:PATH", metavar="ADDRESS"
        )
        files: dict[str, Any] = {"type": Path, "metavar": "FILE"}
        self.option("--tls-cert", None, "serve TLS with this certificate chain", **files)
        self.option("--tls-key", None, "its key", **files)
        self.option("--tls-client-ca", None, "require a client certificate signed by this authority", **files)
        self.option("--health-listen", None, "also answer health checks here, without TLS", metavar="ADDRESS")
        self.option("--metrics-listen", None, "serve Prometheus metrics here", metavar="HOST:PORT")
        self.switch(
            "--allow-unauthenticated", "serve an address other than loopback to anyone who reaches it"
        )
        self.option(
            "--drain-seconds", 25.0, "how long calls may go on after SIGTERM", type=float, metavar="S"
        )
        self.option(
            "--log-level", "info", "the least level logged", choices=["debug", "info", "warning", "error"]
        )
        # For a parent process: print the address once ready, and exit when standard input closes.
        self.add_argument("--supervised", action="store_true", help=argparse.SUPPRESS)

    def option(self, flag: str, default: Any, meaning: str, **details: Any) -> None:
        shown = "" if default is None else f" (default: {default})"
        self.add_argument(flag, default=_from_environment(flag) or default, help=meaning + shown, **details)

    def switch(self, flag: str, meaning: str) -> None:
        on = _from_environment(flag).lower() in ("1", "true", "yes")
        self.add_argument(flag, action="store_true", default=on, help=meaning)

    def parsed(self) -> argparse.Namespace:
        options = self.parse_args()
        if bool(options.tls_cert) != bool(options.tls_key) or (
            options.tls_client_ca and not options.tls_cert
        ):
            self.error("--tls-cert and --tls-key go together, and --tls-client-ca needs both")
        guards = {"--tls-client-ca": options.tls_client_ca}
        if hasattr(options, "tokens"):
            guards["--tokens"] = options.tokens
        if not (is_private(options.listen) or any(guards.values()) or options.allow_unauthenticated):
            choices = " or ".join(guards)
            self.error(
                f"other machines can reach {options.listen}: give {choices}, or --allow-unauthenticated"
            )
        return options


def _from_environment(flag: str) -> str:
    return os.environ.get("MODTOP_" + flag.removeprefix("--").replace("-", "_").upper(), "")


def count(text: str) -> int:
    """A flag's whole number above zero."""
    if (number := int(text)) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return number


def positive(text: str) -> float:
    """A flag's finite number above zero."""
    if not 0 < (number := float(text)) < math.inf:
        raise argparse.ArgumentTypeError("must be a positive number")
    return number
