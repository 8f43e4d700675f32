"""Puts a set of files into a folder in place of the last set, without losing anything of the user's."""

import hashlib
import json
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

STATE_FOLDER = ".modtop"


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def staging_folder(out: Path) -> Iterator[Path]:
    """An empty folder on the same file system as `out`."""
    (out / STATE_FOLDER).mkdir(parents=True, exist_ok=True)
    staging = Path(tempfile.mkdtemp(dir=out / STATE_FOLDER))
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def destination(folder: Path) -> Path:
    """Where the files that are written into this folder end up: elsewhere, if it is a staging folder."""
    return folder.parent.parent if folder.parent.name == STATE_FOLDER else folder


def publish(staging: Path, out: Path) -> list[Path]:
    """Move the staged files into `out`, each whole or not at all, and remove the rest of the last set.

    A file that we did not write, or that was edited since, is never removed. If it is in the way, it is
    renamed to NAME.bak.
    """
    listing = out / STATE_FOLDER / "files.json"
    ours: set[str] = set()
    with suppress(OSError, ValueError, AttributeError):
        for name, digest in json.loads(listing.read_text(encoding="utf-8")).items():
            path = out / name
            if out.resolve() in path.resolve().parents and path.is_file() and _digest(path) == digest:
                ours.add(name)
    files = sorted(path for path in staging.rglob("*") if path.is_file())
    new = {path.relative_to(staging).as_posix(): _digest(path) for path in files}
    for name in ours - new.keys():
        (out / name).unlink()
    for name in new:
        target = out / name
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists() and name not in ours:
            spares = (Path(f"{target}.bak{number or ''}") for number in count())
            kept = target.rename(next(spare for spare in spares if not spare.exists()))
            warnings.warn(
                f"{target} was edited or is not modtop's, so it is kept as {kept.name}", stacklevel=2
            )
        (staging / name).replace(target)
    listing.write_text(json.dumps(new), encoding="utf-8")
    return [out / name for name in new]
