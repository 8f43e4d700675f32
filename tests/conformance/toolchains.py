"""Builds the programs of each client, installing what they need."""

import shutil
import sys

from tests.support.problems import ROOT
from tests.support.processes import output_of, require
from tools.client_stubs import GO, GO_ENVIRONMENT, TYPESCRIPT, install_node_modules


def go(*arguments):
    return output_of("go", *arguments, cwd=GO, environment=GO_ENVIRONMENT)


def build_python(_):
    return {"example": [sys.executable, ROOT / "clients" / "python" / "examples" / "cantilever.py"]}


def build_typescript(_):
    """The build is the type check too: tsc fails on any error."""
    require(shutil.which("node") and shutil.which("npm"), "Node.js with npm")
    install_node_modules()
    output_of("npm", "run", "build", cwd=TYPESCRIPT)
    built = TYPESCRIPT / "dist"
    return {
        "example": ["node", built / "examples" / "cantilever.js"],
        "scenario": ["node", built / "conformance" / "scenario.js"],
    }


def build_go(folder):
    require(shutil.which("go"), "Go")
    go("build", "-o", folder, "./...")
    return {"example": [folder / "cantilever"], "scenario": [folder / "conformance"]}


BUILDS = {"python": build_python, "typescript": build_typescript, "go": build_go}
