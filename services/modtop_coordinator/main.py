"""Starts the coordinator."""

import asyncio
import logging
import os
import threading
from contextlib import suppress
from dataclasses import replace
from functools import partial

import grpc

from modtop._shared.channels import Endpoint, Tls
from modtop._shared.servers import COORDINATOR
from modtop_coordinator.changes import Changes
from modtop_coordinator.database import UnusableDatabase, open_database
from modtop_coordinator.discovery import Source
from modtop_coordinator.flags import CoordinatorSettings, read_settings
from modtop_coordinator.leases import BEATS_PER_LEASE, Leases
from modtop_coordinator.replicas import Replicas
from modtop_coordinator.runner import Runner
from modtop_coordinator.servicer import Servicer
from modtop_coordinator.solvers import Solvers
from modtop_coordinator.store import Store
from modtop_coordinator.upkeep import Upkeep, repeat
from modtop_runtime import logs, server

_RECONCILE_SECONDS = 0.5


def main() -> None:
    settings = read_settings()
    logs.configure(COORDINATOR, settings.options.log_level)
    try:
        store = Store(open_database(settings.options.database))
    except UnusableDatabase as error:
        raise SystemExit(f"modtop: {error}") from None
    asyncio.run(_serve(settings, store))


async def _serve(settings: CoordinatorSettings, store: Store) -> None:
    options = settings.options
    solvers = Solvers(
        {
            name: _followed(name, source, settings.solver_tls, options.patience_seconds)
            for name, source in settings.sources.items()
        }
    )
    changes = Changes()
    runner = Runner(store, solvers, changes, options.max_running)
    leases, upkeep = Leases(store, options.id, options.lease_seconds), Upkeep(store, runner)
    await store.beat(options.id, 0)  # first, so that no job can belong to a coordinator that nobody knows
    runner.launch(options.id)
    chores = [
        asyncio.create_task(repeat(leases.beat, options.lease_seconds / BEATS_PER_LEASE)),
        asyncio.create_task(repeat(upkeep.reconcile, _RECONCILE_SECONDS)),
    ]
    if options.keep_days:
        pause = min(60.0, 86400 * options.keep_days)
        chores.append(asyncio.create_task(repeat(partial(upkeep.expire, options.keep_days), pause)))
    most_unfinished = options.max_running + max(options.max_queued, 0)
    servicer = Servicer(store, runner, solvers, changes, settings.tokens, most_unfinished)
    await server.serve(options, servicer.services(), changes.close)
    for chore in chores:
        chore.cancel()
    with suppress(Exception):
        await asyncio.wait_for(leases.resign(), 2)
    # Unfinished jobs are meant to stop just as in a crash: whoever is next resumes them from their steps.
    logging.shutdown()
    os._exit(0)


def _followed(name: str, source: Source, tls: Tls | None, patience: float) -> Replicas:
    """A solver's replicas, kept up to date from its source."""

    def connect(address: str) -> grpc.aio.Channel:
        named = tls and replace(tls, server_name=tls.server_name or source.name)
        return Endpoint(address, named).async_channel()

    replicas, loop = Replicas(name, connect, patience), asyncio.get_running_loop()

    def follow() -> None:
        for addresses in source.follow():
            loop.call_soon_threadsafe(replicas.update, addresses)

    threading.Thread(target=follow, daemon=True).start()
    return replicas
