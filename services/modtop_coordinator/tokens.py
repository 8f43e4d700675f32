"""Bearer tokens, and the owners that they stand for."""

import hashlib
import logging
import re
from pathlib import Path

from modtop._shared.text import file_error, read_text
from modtop.errors import InvalidInput, Unauthenticated

_SHORTEST = 16
_MOST_BYTES = 2**22

_log = logging.getLogger(__name__)


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


class Tokens:
    """A file of lines `OWNER TOKEN` or `OWNER sha256:HEX`, read anew when it changes.

    Tokens are looked up by their digest, so the time that it takes tells nothing about them. No message
    quotes the file.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stamp = self._current_stamp()
        self._owners = self._read()

    def owner(self, authorization: str) -> str:
        """The owner for the value of an `authorization` header."""
        self._refresh()
        scheme, _, token = authorization.partition(" ")
        if scheme.lower() != "bearer":
            raise Unauthenticated("this server needs a bearer token; the modtop command takes MODTOP_TOKEN")
        if (owner := self._owners.get(_digest(token.strip()))) is None:
            raise Unauthenticated("the token is not known to this server")
        return owner

    def _current_stamp(self) -> tuple[int, int, int] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size

    def _refresh(self) -> None:
        if (stamp := self._current_stamp()) != self._stamp:
            self._stamp = stamp
            try:
                self._owners = self._read()
            except InvalidInput as error:
                _log.error("keeping the old tokens", extra={"cause": str(error)})

    def _read(self) -> dict[str, str]:
        owners: dict[str, str] = {}
        for number, line in enumerate(read_text(self._path, _MOST_BYTES).split("\n"), start=1):
            if not (words := line.split()) or words[0].startswith("#"):
                continue
            if len(words) != 2 or len(words[1]) < _SHORTEST or not words[1].isascii():
                wanted = f"needs an owner, a space, and a token of at least {_SHORTEST} ASCII characters"
                raise file_error(self._path, wanted, number)
            owner, token = words
            if token.startswith("sha256:") and not re.fullmatch(r"sha256:[0-9a-fA-F]{64}", token):
                raise file_error(self._path, "needs 64 hexadecimal digits after sha256:", number)
            digest = token[7:].lower() if token.startswith("sha256:") else _digest(token)
            if owners.setdefault(digest, owner) != owner:
                raise file_error(self._path, "gives a token to a second owner", number)
        return owners
