"""The servers that make up modtop, and which of them each kind of problem needs."""

COORDINATOR = "coordinator"

DEFAULT_PORTS = {
    COORDINATOR: 50510,
    "fe-assembly": 50511,
    "convex-design": 50512,
    "polynomial-opt": 50513,
    "tiling": 50514,
    "simp": 50515,
}

SOLVERS = tuple(name for name in DEFAULT_PORTS if name != COORDINATOR)

# Each solver with the topic that every job of the kind calls first, if there is one.
SOLVERS_OF_KIND: dict[str, dict[str, str | None]] = {
    "modular_truss": {"fe-assembly": "modular_truss", "convex-design": "modular_truss", "tiling": None},
    "modular_continuum": {
        "fe-assembly": "modular_continuum",
        "convex-design": None,
        "tiling": None,
        "simp": "simp",
    },
    "truss": {"fe-assembly": "truss", "convex-design": "bar_sizing"},
    "reinforced_beam": {"fe-assembly": "reinforced_beam", "convex-design": "bar_sizing"},
    "frame": {"fe-assembly": "frame", "polynomial-opt": "compliance"},
    "tiling": {"tiling": "wang_tilings"},
}


def package_of(server: str) -> str:
    """The Python package that runs a server."""
    return f"modtop_{server.replace('-', '_')}"
