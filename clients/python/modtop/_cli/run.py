"""`modtop run`, `validate` and `preview`."""

import argparse
import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from modtop._cli.output import printable, tell
from modtop._cli.progress import progress
from modtop._cli.remote import connect
from modtop._cli.source import label, read_source
from modtop._cli.summary import print_files, print_summary
from modtop._cli.workspace import Workspace, workspace
from modtop._client.blocking import Client, Job, follow
from modtop._kinds import draw
from modtop._local import LocalServices
from modtop._results.folder import PICTURE_DPI, load_writers, write_result
from modtop.errors import InvalidInput, ModtopError, TooLarge
from modtop.type.v1.estimate_pb2 import Estimate
from modtop.type.v1.problem_pb2 import Problem


def run(args: argparse.Namespace) -> None:
    source = read_source(args)
    problem, out = source.problem, _output_folder(args)
    with workspace(out, problem) as place:
        try:
            with source.locating(), _client(args, problem, place) as client:
                job = (
                    client.submit(problem, display_name=label(args.file))
                    if args.server
                    else _own_job(client, problem)
                )
                loading = threading.Thread(target=load_writers, args=(problem,), daemon=True)
                loading.start()
                with progress() as shown, place.announcing_compilation():
                    result = follow(job, shown.add)
        except (InvalidInput, TooLarge, KeyboardInterrupt):
            place.forget_job()
            raise
        except ModtopError:
            if place.log.exists():
                tell(f"modtop: the services' log is {place.log}")
            raise
        try:
            loading.join()
            files = write_result(result, out, events=shown.events)
        except KeyboardInterrupt:
            again = f"`modtop jobs get {job.name}`" if args.server else "The same command"
            tell(f"The result is not written, but kept. {again} gives it without solving again.")
            raise
        place.forget_job()
    print_summary(result)
    print_files(out, files)
    gc.freeze()  # or Python spends a quarter of a second on collecting matplotlib as it exits


def validate(args: argparse.Namespace) -> None:
    _validated(args)


def preview(args: argparse.Namespace) -> None:
    problem, estimate = _validated(args)
    picture = _output_folder(args) / "preview.png"
    picture.parent.mkdir(parents=True, exist_ok=True)
    draw(problem).savefig(picture, dpi=PICTURE_DPI)
    memory = f"{_amount(estimate.memory_bytes)} of memory for the largest solve, beside the libraries'"
    for line in (*estimate.sizes, memory):
        print(f"  {printable(line)}")
    print(f"Wrote {picture}")


def _amount(size: int) -> str:
    if size >= 1e9:
        return f"about {size / 1e9:.1f} GB"
    return f"about {size / 1e6:.0f} MB" if size >= 1e6 else "under 1 MB"


def _output_folder(args: argparse.Namespace) -> Path:
    return Path(args.out or Path("out", args.file.stem))


def _validated(args: argparse.Namespace) -> tuple[Problem, Estimate]:
    source = read_source(args)
    with source.locating(), _client(args, source.problem, None) as client:
        estimate = client.validate(source.problem)
    print(f"{args.file}: a valid {source.problem.WhichOneof('kind')} problem")
    for note in estimate.notes:
        print(f"  Note: {printable(note)}")
    return source.problem, estimate


@contextmanager
def _client(args: argparse.Namespace, problem: Problem, place: Workspace | None) -> Iterator[Client]:
    """A client of the given server, or else of the services that the problem needs, started here."""
    if args.server:
        with connect(args) as client:
            yield client
        return
    database, log = (place.database, place.log) if place else (None, None)
    services = LocalServices.for_kind(str(problem.WhichOneof("kind")), database=database, log=log)
    with services, Client(services.address) as client:
        yield client


def _own_job(client: Client, problem: Problem) -> Job:
    """The job that an interrupted run left in this problem's database, or else a new one."""
    earlier = next(client.jobs(), None)
    if earlier is None or earlier.state in ("failed", "cancelled"):
        return client.submit(problem)
    tell("Resuming the interrupted run in this folder.")
    return earlier
