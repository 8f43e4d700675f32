"""What the checks of a truss, a modular truss or a frame say against it."""

from modtop.type.v1.problem_pb2 import Result

_MOST_STRUCTURES = 5


def failures_of(result: Result) -> list[str]:
    """The sentences that end the result's notes. None for the other kinds."""
    structures = result.modular_truss.structures
    if len(structures) < 2:
        checks = [result.truss.check, result.frame.check, *(built.check for built in structures)]
        return [failure for check in checks for failure in check.failures]
    failing = [(i, built.check.failures) for i, built in enumerate(structures) if built.check.failures]
    lines = [
        f"structures[{i}]: {failure}" for i, failures in failing[:_MOST_STRUCTURES] for failure in failures
    ]
    if len(failing) > _MOST_STRUCTURES:
        lines.append(f"{len(failing)} structures fail in all: see each one's `check`.")
    return lines
