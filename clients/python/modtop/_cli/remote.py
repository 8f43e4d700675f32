"""The commands that talk to a running coordinator: `submit`, `jobs` and `status`."""

import argparse
import os
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path

from modtop._cli.output import printable
from modtop._cli.progress import progress
from modtop._cli.source import label, read_source
from modtop._client.blocking import Client, Job
from modtop._client.common import DEFAULT_ADDRESS
from modtop._shared.channels import Tls
from modtop._shared.text import read_text
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.problem_pb2 import Result

_MOST_TOKEN_BYTES = 8192


def connect(args: argparse.Namespace) -> Client:
    """The token is never a flag's value, which other users could read in the list of processes."""
    token = (
        read_text(args.token_file, _MOST_TOKEN_BYTES) if args.token_file else os.environ.get("MODTOP_TOKEN")
    )
    tls = Tls(ca=args.tls_ca, certificate=args.tls_cert, key=args.tls_key, server_name=args.tls_server_name)
    address = args.server or os.environ.get("MODTOP_SERVER") or DEFAULT_ADDRESS
    return Client(address, token=token, tls=None if tls == Tls() else tls)


def submit(args: argparse.Namespace) -> None:
    source = read_source(args)
    with source.locating(), connect(args) as client:
        client.validate(source.problem)  # while the file is at hand to give a mistake its line
        print(client.submit(source.problem, request_id=args.request_id, display_name=label(args.file)).name)


def list_jobs(args: argparse.Namespace) -> None:
    with connect(args) as client:
        jobs = list(islice(client.jobs(done=False if args.unfinished else None), max(args.limit, 0)))
    _print_table(["ID", "STATE", "KIND", "CREATED (UTC)", "OBJECTIVE", "NAME"], [_row(job) for job in jobs])


def _row(job: Job) -> list[str]:
    metadata = job.metadata
    latest = Result.FromString(job._operation.response.value) if job.done else metadata.last_event
    objective = f"{latest.objective:.7g}" if latest.HasField("objective") else ""
    created = f"{metadata.create_time.ToDatetime():%Y-%m-%d %H:%M}"
    return [job.name.partition("/")[2], job.state, metadata.kind, created, objective, metadata.display_name]


def watch(args: argparse.Namespace) -> None:
    with connect(args) as client:
        job = client.job(args.job)
        try:
            with progress() as shown:
                for event in job.events():
                    shown.add(event)
        except KeyboardInterrupt:
            print(f"{job.name} goes on.")
            return
        _deliver(job, args.out, shown.events)


def get(args: argparse.Namespace) -> None:
    with connect(args) as client:
        job = client.job(args.job)
        if job.done:
            _deliver(job, args.out, job.events())
            return
    event = job.metadata.last_event
    print(printable(": ".join(filter(None, (f"{job.name} is {job.state}", event.stage, event.message)))))
    if args.out:
        raise SystemExit("modtop: there is no result to write yet; `modtop jobs watch` waits for it")


def _deliver(job: Job, out: Path | None, events: Iterable[Event]) -> None:
    from modtop._cli.summary import print_files, print_summary
    from modtop._results.folder import write_result

    result = job.result()
    print_summary(result)
    if out:
        print_files(out, write_result(result, out, events=list(events)))


def cancel(args: argparse.Namespace) -> None:
    with connect(args) as client:
        job = client.job(args.job)
        job.cancel()
        state = job.refresh().state
    print(f"{job.name} is cancelled" if state == "cancelled" else f"{job.name} had already {state}")


def delete(args: argparse.Namespace) -> None:
    with connect(args) as client:
        job = client.job(args.job)
        job.delete()
    print(f"{job.name} is deleted")


def status(args: argparse.Namespace) -> None:
    with connect(args) as client:
        state = client.status()
    jobs = f"{state.running_jobs} running, {state.queued_jobs} queued"
    print(
        f"modtop {state.version} at {client.address}. Jobs: {jobs}, of at most {state.max_unfinished_jobs}."
    )
    rows = []
    for solver in state.solvers:
        cells = [
            [each.address, f"{each.busy_slots} of {each.slots}" if each.slots else "down", each.version]
            for each in solver.replicas
        ]
        first, *others = cells or [["none found", "", ""]]
        rows += [[solver.name, str(solver.waiting_calls), *first], *(["", "", *other] for other in others)]
    _print_table(["SOLVER", "CALLS WAITING", "REPLICA", "SLOTS BUSY", "VERSION"], rows)


def _print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        print(
            printable("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))).rstrip()
        )
