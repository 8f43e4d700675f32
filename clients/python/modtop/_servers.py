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

SOLVERS_OF_KIND = {
    "modular_truss": ("fe-assembly", "convex-design", "tiling"),
    "modular_continuum": ("fe-assembly", "convex-design", "tiling", "simp"),
    "truss": ("fe-assembly", "convex-design"),
    "reinforced_beam": ("fe-assembly", "convex-design"),
    "frame": ("fe-assembly", "polynomial-opt"),
    "tiling": ("tiling",),
}


def package_of(server: str) -> str:
    """The Python package that runs a server."""
    return f"modtop_{server.replace('-', '_')}"
