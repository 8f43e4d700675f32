"""Prometheus metrics that every server has. A server adds its own gauges with `gauge`."""

from collections.abc import Callable

from prometheus_client import Counter, Gauge, Histogram, disable_created_metrics, start_http_server

disable_created_metrics()  # type: ignore[no-untyped-call]

CALLS = Counter("modtop_calls", "Calls answered.", ["method", "code"])
CALL_SECONDS = Histogram(
    "modtop_call_seconds",
    "How long calls took, waiting included.",
    ["method"],
    buckets=(0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000),
)

_gauges: dict[str, Gauge] = {}


def gauge(name: str, meaning: str, read: Callable[[], float], **labels: str) -> None:
    """Report what `read` returns at each scrape. It is called from another thread."""
    if name not in _gauges:
        _gauges[name] = Gauge(f"modtop_{name}", meaning, list(labels))
    (_gauges[name].labels(**labels) if labels else _gauges[name]).set_function(read)


def serve(address: str) -> str:
    """Answer scrapes at HOST:PORT, and give the address with a port of 0 replaced by the one chosen."""
    host, _, port = address.rpartition(":")
    server, _ = start_http_server(int(port), host.strip("[]"))
    return f"{host}:{server.server_port}"
