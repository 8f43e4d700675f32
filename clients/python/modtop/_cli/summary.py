"""The few lines that describe a result."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from modtop._cli.output import printable
from modtop._kinds import failures_and_notes, summary_of
from modtop._report.words import sentence
from modtop.type.v1.problem_pb2 import Result


def print_summary(result: Result) -> None:
    print(sentence(result))
    failures, notes = failures_and_notes(result)
    for line in (*failures, *summary_of(result), *(f"Note: {note}" for note in notes)):
        print(f"  {printable(line)}")


def print_files(folder: Path, files: Sequence[Path]) -> None:
    entries = Counter(file.relative_to(folder).parts[0] for file in files)
    names = [
        f"{name}/ ({count} files)" if (folder / name).is_dir() else name for name, count in entries.items()
    ]
    print(f"Wrote to {folder}: {', '.join(names)}")
