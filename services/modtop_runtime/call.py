"""What a handler may know about the server that runs it."""

from dataclasses import dataclass

from modtop.errors import TooLarge


@dataclass(frozen=True)
class Call:
    """`threads` is the number of cores that the call may use, and `memory` the server's bytes."""

    threads: int
    memory: int

    def require_memory(self, needed: float, what: str) -> None:
        """Refuse the call if `what`, estimated at `needed` bytes, cannot fit."""
        if needed > self.memory:
            raise TooLarge(
                f"{what} needs about {needed / 1e9:.3g} GB of memory; "
                f"the server has {self.memory / 1e9:.3g} GB"
            )
