"""The addresses of replicas, as gRPC takes them."""


def host_and_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def one_family(addresses: list[str]) -> list[str]:
    """A replica with both an IPv4 and an IPv6 address must not have its slots counted twice."""
    return sorted({address for address in addresses if not address.startswith("[")} or set(addresses))
