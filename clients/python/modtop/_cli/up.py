"""`modtop up`."""

import argparse
import signal
from contextlib import suppress

from modtop._local import LocalServices
from modtop._shared.servers import COORDINATOR, SOLVERS


def up(args: argparse.Namespace) -> None:
    flags = {name: ["--log-level=warning"] for name in SOLVERS} | {COORDINATOR: args.flags}
    where = "PostgreSQL" if "://" in args.database else args.database  # a URL may hold a password
    with (
        suppress(KeyboardInterrupt),
        LocalServices(
            flags=flags, database=args.database, listen=args.listen, log_to_stderr=True
        ) as services,
    ):
        print(f"modtop is up at {services.address}, with its jobs in {where}. Ctrl-C stops it.")
        print(f"Use it with: modtop run FILE --server {services.address}", flush=True)
        while True:
            signal.pause()
