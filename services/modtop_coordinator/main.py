"""Starts the coordinator."""

import argparse
import asyncio
import logging
import os

import grpc

from modtop._contracts import CHANNEL_OPTIONS
from modtop._servers import COORDINATOR, DEFAULT_PORTS, SOLVERS
from modtop_coordinator.changes import Changes
from modtop_coordinator.database import UnusableDatabase, open_database
from modtop_coordinator.replicas import Replicas
from modtop_coordinator.runner import Runner
from modtop_coordinator.servicer import Servicer
from modtop_coordinator.solvers import Solvers
from modtop_coordinator.store import Store
from modtop_runtime import logs, server
from modtop_runtime.options import Options, count


def main() -> None:
    flags = Options(COORDINATOR)
    flags.option("--database", "modtop-jobs.sqlite", "the SQLite file that holds the jobs", metavar="FILE")
    for name in SOLVERS:
        default = f"127.0.0.1:{DEFAULT_PORTS[name]}"
        flags.option(f"--{name}", default, f"the {name} replicas, with commas between", metavar="ADDRESSES")
    flags.option("--max-running", 8, "how many jobs run at once", type=count, metavar="N")
    flags.option(
        "--max-queued", 200, "how many more may wait before the answer is busy", type=int, metavar="N"
    )
    flags.option(
        "--patience-seconds", 600.0, "how long a job waits while a solver has no replica", type=float
    )
    options = flags.parsed()
    logs.configure(COORDINATOR, options.log_level)
    try:
        store = Store(open_database(options.database))
    except UnusableDatabase as error:
        flags.error(str(error))
    asyncio.run(_serve(options, store))


async def _serve(options: argparse.Namespace, store: Store) -> None:
    def connect(address: str) -> grpc.aio.Channel:
        return grpc.aio.insecure_channel(address, CHANNEL_OPTIONS)

    solvers = Solvers({name: Replicas(name, connect, options.patience_seconds) for name in SOLVERS})
    for name, replicas in solvers.replicas.items():
        addresses = getattr(options, name.replace("-", "_")).split(",")
        replicas.update(filter(None, map(str.strip, addresses)))
    changes = Changes()
    runner = Runner(store, solvers, changes, options.max_running)
    runner.launch("local")
    upkeep = asyncio.create_task(runner.keep_up())
    servicer = Servicer(store, runner, changes, options.max_running + max(options.max_queued, 0))
    await server.serve(options, servicer.services(), changes.close)
    upkeep.cancel()
    # Unfinished jobs are meant to stop just as in a crash: the next start resumes them from their steps.
    logging.shutdown()
    os._exit(0)
