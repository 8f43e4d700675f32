"""`modtop up`."""

import argparse
import signal
from contextlib import suppress

from modtop._local import LocalServices
from modtop._servers import SOLVERS


def up(args: argparse.Namespace) -> None:
    quiet = {name: ["--log-level=warning"] for name in SOLVERS}
    with (
        suppress(KeyboardInterrupt),
        LocalServices(
            flags=quiet, database=args.database, listen=args.listen, log_to_stderr=True
        ) as services,
    ):
        print(f"modtop is up at {services.address}, with its jobs in {args.database}. Ctrl-C stops it.")
        print(f"Use it with: modtop run FILE --server {services.address}", flush=True)
        while True:
            signal.pause()
