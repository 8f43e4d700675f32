"""Addresses, and channels to them with or without TLS."""

import ipaddress
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from modtop._shared.contracts import CHANNEL_OPTIONS
from modtop.errors import InvalidInput, Violation

if TYPE_CHECKING:
    import grpc

FilePath = str | os.PathLike[str]


def is_private(address: str) -> bool:
    """Whether only this machine can reach the address."""
    if address.startswith("unix:"):
        return True
    host = address.rpartition(":")[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def read_pem(path: FilePath | None) -> bytes | None:
    if path is None:
        return None
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InvalidInput([Violation("", f"cannot be read: {error.strerror}", str(path))]) from None
    if b"-----BEGIN " not in data:
        raise InvalidInput([Violation("", "is not a certificate or key in PEM form", str(path))])
    return data


@dataclass(frozen=True, kw_only=True)
class Tls:
    """How a client secures its connection. The files are in PEM form.

    `ca` signed the server's certificate (default: the public authorities). `certificate` and `key`
    identify the client to a server that asks. `server_name` is the name expected in the server's
    certificate, if it is not the address's host.
    """

    ca: FilePath | None = None
    certificate: FilePath | None = None
    key: FilePath | None = None
    server_name: str | None = None

    def __post_init__(self) -> None:
        if (self.certificate is None) != (self.key is None):
            raise InvalidInput.at("", "a TLS certificate and its key must be given together")


@dataclass(frozen=True)
class Endpoint:
    """`target` is HOST:PORT or unix:PATH. `metadata` goes with every call."""

    target: str
    tls: Tls | None = None
    metadata: tuple[tuple[str, str], ...] = ()

    def __repr__(self) -> str:
        return f"Endpoint({self.target!r})"  # never the token

    @classmethod
    def of(cls, address: str, tls: Tls | None = None, token: str | None = None) -> "Endpoint":
        """`https://` before the address turns TLS on, and `http://` lets a token travel without it."""
        target = address.removeprefix("https://").removeprefix("http://").rstrip("/")
        if address.startswith("https://"):
            tls = tls or Tls()
        if not (token := (token or "").strip()):
            return cls(target, tls)
        if not (token.isascii() and token.isprintable()):
            raise InvalidInput.at("token", "can hold printable ASCII only")
        if not (tls or is_private(target) or address.startswith("http://")):
            advice = f"write https://{target}, or http://{target} to send it in the clear"
            raise InvalidInput.at("token", f"would cross the network without TLS; {advice}")
        return cls(target, tls, (("authorization", f"Bearer {token}"),))

    def channel(self) -> "grpc.Channel":
        import grpc

        return cast("grpc.Channel", self._open(grpc))

    def async_channel(self) -> "grpc.aio.Channel":
        import grpc

        return cast("grpc.aio.Channel", self._open(grpc.aio))

    def _open(self, api: Any) -> Any:
        import grpc

        options: list[tuple[str, int | str]] = list(CHANNEL_OPTIONS)
        if is_private(self.target):  # gRPC would send even loopback calls, token and all, to an `http_proxy`
            options.append(("grpc.enable_http_proxy", 0))
        if (tls := self.tls) is None:
            return api.insecure_channel(self.target, options)
        if tls.server_name:
            options.append(("grpc.ssl_target_name_override", tls.server_name))
        credentials = grpc.ssl_channel_credentials(*map(read_pem, (tls.ca, tls.key, tls.certificate)))
        return api.secure_channel(self.target, credentials, options)
