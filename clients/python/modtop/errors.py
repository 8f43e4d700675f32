"""The errors that modtop raises. An answer, "infeasible" included, is never one of them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ClassVar, Self

__all__ = [
    "Busy",
    "Cancelled",
    "DeadlineExceeded",
    "InvalidInput",
    "ModtopError",
    "NotFound",
    "TooLarge",
    "Unauthenticated",
    "Unavailable",
    "Violation",
    "Violations",
    "WorkerCrashed",
]


class ModtopError(Exception):
    """The base of all errors, and itself a fault in modtop.

    `code` is the name of the gRPC status code, and `reason` that of the `google.rpc.ErrorInfo`.
    """

    code: ClassVar[str] = "INTERNAL"
    reason: ClassVar[str] = "INTERNAL"


@dataclass(frozen=True)
class Violation:
    """One mistake: the path of its field, what is wrong and, if known, its file and line."""

    field: str
    description: str
    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        where = ":".join(str(part) for part in (self.file, self.line) if part)
        return ": ".join(part for part in (where, self.field, self.description) if part)


class InvalidInput(ModtopError):
    """The request or problem file has mistakes, listed in `violations`."""

    code = "INVALID_ARGUMENT"
    reason = "INVALID_INPUT"

    def __init__(self, violations: Iterable[Violation]) -> None:
        self.violations = tuple(violations)
        super().__init__(self.violations)

    def __str__(self) -> str:
        return "\n".join(map(str, self.violations))

    @classmethod
    def at(cls, field: str, description: str) -> Self:
        """The error for a single mistake."""
        return cls([Violation(field, description)])


class Violations:
    """Collects mistakes, so that several are reported together."""

    def __init__(self) -> None:
        self._found: list[Violation] = []

    def __len__(self) -> int:
        return len(self._found)

    def __iter__(self) -> Iterator[Violation]:
        return iter(self._found)

    def add(self, field: str, description: str) -> None:
        """Note a mistake."""
        self._found.append(Violation(field, description))

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Note the mistakes of an `InvalidInput` that ends the block, and go on after it."""
        try:
            yield
        except InvalidInput as error:
            self._found += error.violations

    def raise_if_any(self) -> None:
        """Raise `InvalidInput` with all that was noted."""
        if self._found:
            raise InvalidInput(dict.fromkeys(self._found))


class TooLarge(ModtopError):
    """The problem is past a limit of size or memory. Sending it again will not help."""

    code = "RESOURCE_EXHAUSTED"
    reason = "TOO_LARGE"


class Busy(ModtopError):
    """The server's queue is full. Try again after `retry_delay` seconds."""

    code = "RESOURCE_EXHAUSTED"
    reason = "BUSY"

    def __init__(self, message: str, retry_delay: float = 1.0) -> None:
        super().__init__(message)
        self.retry_delay = retry_delay


class NotFound(ModtopError):
    """There is no such job."""

    code = "NOT_FOUND"
    reason = "NOT_FOUND"


class Cancelled(ModtopError):
    """The job or call was cancelled."""

    code = "CANCELLED"
    reason = "CANCELLED"


class DeadlineExceeded(ModtopError):
    """The caller's own timeout ran out. A job goes on."""

    code = "DEADLINE_EXCEEDED"
    reason = "DEADLINE_EXCEEDED"


class Unauthenticated(ModtopError):
    """The server wants a valid token."""

    code = "UNAUTHENTICATED"
    reason = "UNAUTHENTICATED"


class Unavailable(ModtopError):
    """A server cannot be reached, or is shutting down."""

    code = "UNAVAILABLE"
    reason = "UNAVAILABLE"


class WorkerCrashed(ModtopError):
    """The process that ran the solve died, most often for lack of memory."""

    code = "ABORTED"
    reason = "WORKER_CRASHED"
