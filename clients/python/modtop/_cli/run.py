"""`modtop run` and `modtop validate`."""

import argparse
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from modtop._cli.progress import progress
from modtop._cli.remote import connect, label
from modtop._cli.summary import print_files, print_summary
from modtop._cli.workspace import Workspace, workspace
from modtop._client.blocking import Client, Job, follow
from modtop._files.problem_file import ProblemFile
from modtop._files.results import write_result
from modtop._kinds import presenter
from modtop._local import LocalServices
from modtop._servers import SOLVERS_OF_KIND
from modtop.errors import InvalidInput, ModtopError, TooLarge
from modtop.type.v1.problem_pb2 import Problem


def run(args: argparse.Namespace) -> None:
    source = ProblemFile.read(args.file)
    problem, out = source.problem, args.out or Path("out", args.file.stem)
    with workspace(out, problem) as place:
        try:
            with source.locating(), _client(args, problem, place) as client, progress() as show:
                job = (
                    client.submit(problem, display_name=label(args.file))
                    if args.server
                    else _own_job(client, problem)
                )
                # The drawing libraries load while the job runs.
                threading.Thread(target=presenter, args=(problem,), daemon=True).start()
                result = follow(job, show)
        except (InvalidInput, TooLarge, KeyboardInterrupt):
            place.forget_job()
            raise
        except ModtopError:
            if place.log.exists():
                print(f"modtop: the services' log is {place.log}", file=sys.stderr)
            raise
        files = write_result(problem, result, out)
        place.forget_job()
    print_summary(problem, result)
    print_files(out, files)


def validate(args: argparse.Namespace) -> None:
    source = ProblemFile.read(args.file)
    with source.locating(), _client(args, source.problem, None) as client:
        client.validate(source.problem)
    print(f"{args.file}: a valid {source.problem.WhichOneof('kind')} problem")


@contextmanager
def _client(args: argparse.Namespace, problem: Problem, place: Workspace | None) -> Iterator[Client]:
    """A client of the given server, or else of the services that the problem needs, started here."""
    if args.server:
        with connect(args) as client:
            yield client
        return
    solvers = SOLVERS_OF_KIND[str(problem.WhichOneof("kind"))]
    database, log = (place.database, place.log) if place else (None, None)
    with LocalServices(solvers, database=database, log=log) as services, Client(services.address) as client:
        yield client


def _own_job(client: Client, problem: Problem) -> Job:
    """The job that an interrupted run left in this problem's database, or else a new one."""
    earlier = next(client.jobs(), None)
    if earlier is None or earlier.state in ("failed", "cancelled"):
        return client.submit(problem)
    print("Resuming the interrupted run in this folder.", file=sys.stderr)
    return earlier
