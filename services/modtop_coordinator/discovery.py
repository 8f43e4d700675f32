"""Where a solver's replicas are: a static list, the addresses of a DNS name, or a Kubernetes Service."""

import logging
import re
import socket
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from modtop_coordinator.addresses import host_and_port, one_family

_DNS_SECONDS = 5.0

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    """`follow` yields the whole list of addresses each time that it may have changed, blocking in between.

    Replicas found by a name answer to that `name` in their certificates, not to their own addresses.
    """

    follow: Callable[[], Iterator[list[str]]]
    name: str | None = None


def source_of(text: str) -> Source:
    """For `HOST:PORT,...`, `dns:NAME:PORT` or `kubernetes:SERVICE[.NAMESPACE]`. Raises ValueError."""
    if text.startswith("kubernetes:"):
        from modtop_coordinator.endpoint_slices import EndpointSlices

        if not (match := re.fullmatch(r"kubernetes:([a-z0-9-]+)(?:\.([a-z0-9-]+))?", text)):
            raise ValueError(f"{text!r} is not kubernetes:SERVICE or kubernetes:SERVICE.NAMESPACE")
        return Source(EndpointSlices(match[1], match[2]).follow, match[1])
    if text.startswith("dns:"):
        if not (found := re.fullmatch(r"dns:(?:///)?([\w.-]+):(\d{1,5})", text)):
            raise ValueError(f"{text!r} is not dns:NAME:PORT")
        return Source(lambda: _resolutions(found[1], int(found[2])), found[1])
    addresses = [address.strip() for address in text.split(",") if address.strip()]
    for address in addresses:
        if not re.fullmatch(r"unix:.+|.+:\d{1,5}", address):
            raise ValueError(f"{address!r} is not HOST:PORT or unix:PATH")
    return Source(lambda: iter([addresses]))


def _resolutions(name: str, port: int) -> Iterator[list[str]]:
    while True:
        try:
            answers = socket.getaddrinfo(name, port, type=socket.SOCK_STREAM)
        except OSError as error:  # the old list stays: health checks will drop what has gone
            _log.warning("a name does not resolve", extra={"host": name, "cause": str(error)})
        else:
            yield one_family([host_and_port(str(answer[4][0]), port) for answer in answers])
        time.sleep(_DNS_SECONDS)
