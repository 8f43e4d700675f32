"""The few lines that describe a result."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from modtop._cli.progress import printable
from modtop._kinds import presenter
from modtop.type.v1.outcome_pb2 import Limit, Outcome
from modtop.type.v1.problem_pb2 import Problem, Result


def headline(result: Result) -> str:
    line = Outcome.Name(result.outcome).removeprefix("OUTCOME_").capitalize()
    numbers = [f"objective {result.objective:.7g}"] if result.HasField("objective") else []
    numbers += [f"bound {result.bound:.7g}"] if result.HasField("bound") else []
    if numbers:
        line += f": {', '.join(numbers)}"
    if result.limit:
        line += f" (stopped by the limit on {Limit.Name(result.limit).removeprefix('LIMIT_').lower()})"
    return line


def print_summary(problem: Problem, result: Result) -> None:
    kind, problem = presenter(problem)
    print(headline(result))
    for line in [*kind.summary(problem, result), *result.notes]:
        print(f"  {printable(line)}")


def print_files(folder: Path, files: Sequence[Path]) -> None:
    entries = Counter(file.relative_to(folder).parts[0] for file in files)
    names = [
        f"{name}/ ({count} files)" if (folder / name).is_dir() else name for name, count in entries.items()
    ]
    print(f"Wrote to {folder}: {', '.join(names)}")
