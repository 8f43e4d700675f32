"""Generate the TypeScript and Go stubs of the contracts, or check that the committed ones are current.

Run it as `python -m tools.client_stubs`. The generators are pinned in the clients' lock files, and are
installed on first use.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from tools.protos import PROTOS, ROOT, stage

GO = ROOT / "clients" / "go"
TYPESCRIPT = ROOT / "clients" / "typescript"
PROTOC = [sys.executable, "-m", "grpc_tools.protoc"]

# Compiling is nearly all that Go costs here, so it does not optimize. The tests share this build cache.
GO_ENVIRONMENT = {
    "CGO_ENABLED": "0",
    "GOFLAGS": "-buildvcs=false -tags=grpcnotrace '-gcflags=all=-N -l -dwarf=false'",
}


def install_node_modules() -> None:
    """Install the locked packages, unless they are installed already."""
    lock, stamp = (TYPESCRIPT / "package-lock.json").read_bytes(), TYPESCRIPT / "node_modules" / ".installed"
    if not stamp.exists() or stamp.read_bytes() != lock:
        quiet = ["--no-audit", "--no-fund", "--loglevel=error"]
        subprocess.run(["npm", "ci", "--ignore-scripts", *quiet], cwd=TYPESCRIPT, check=True)
        stamp.write_bytes(lock)


def protoc(staged: Path, *arguments: str) -> None:
    subprocess.run([*PROTOC, f"-I{staged}", *arguments], check=True)


def generate_typescript(staged: Path, names: list[str], out: Path) -> None:
    """Google's API contracts have no package for protobuf-es, so those in use are generated too."""
    install_node_modules()
    google = [f"api/{name}" for name in ("annotations", "client", "field_behavior", "http", "launch_stage")]
    google += ["longrunning/operations", "rpc/error_details", "rpc/status"]
    plugin = f"--plugin={TYPESCRIPT / 'node_modules' / '.bin' / 'protoc-gen-es'}"
    flags = [plugin, f"--es_out=target=ts,import_extension=js:{out}"]
    protoc(staged, *flags, *names)
    # By way of a descriptor set, which leaves their comments behind.
    foreign, descriptors = [f"google/{name}.proto" for name in google], staged / "google.binpb"
    protoc(staged, "--include_imports", f"-o{descriptors}", *foreign)
    subprocess.run([*PROTOC, f"--descriptor_set_in={descriptors}", *flags, *foreign], check=True)


def go_package(name: str) -> str:
    """modtop/convex_design/v1/any.proto is in modtop/gen/convexdesignv1."""
    _, service, version, _ = name.split("/")
    return f"modtop/gen/{service.replace('_', '')}{version}"


def generate_go(staged: Path, names: list[str], out: Path) -> None:
    options = ",".join(["module=modtop/gen", *(f"M{name}={go_package(name)}" for name in names)])
    with tempfile.TemporaryDirectory() as tools:
        # Not `go tool`, which ignores the compiler's flags and so would build everything a second time.
        subprocess.run(
            ["go", "build", "-o", tools, "tool"], cwd=GO, env=os.environ | GO_ENVIRONMENT, check=True
        )
        for plugin in ("go", "go-grpc"):
            protoc(staged, f"--plugin={tools}/protoc-gen-{plugin}", f"--{plugin}_out={options}:{out}", *names)


@dataclass(frozen=True)
class Language:
    toolchain: str
    stubs: Path
    generate: Callable[[Path, list[str], Path], None]


LANGUAGES = {
    "typescript": Language("npm", TYPESCRIPT / "src" / "gen", generate_typescript),
    "go": Language("go", GO / "gen", generate_go),
}


def contents(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def check(fresh: Path, stubs: Path) -> None:
    new, old = contents(fresh), contents(stubs)
    if stale := sorted(str(path) for path in new.keys() | old.keys() if new.get(path) != old.get(path)):
        where = stubs.relative_to(ROOT)
        sys.exit(f"these stubs in {where} do not match the contracts; run `make stubs`: {', '.join(stale)}")


def run(action: str, language: Language) -> None:
    with tempfile.TemporaryDirectory() as staged_folder, tempfile.TemporaryDirectory() as folder:
        staged, fresh = Path(staged_folder), Path(folder) / "gen"
        stage(PROTOS, staged)
        fresh.mkdir()
        names = sorted(path.relative_to(staged).as_posix() for path in staged.glob("modtop/**/*.proto"))
        language.generate(staged, names, fresh)
        if action == "check":
            check(fresh, language.stubs)
        else:
            shutil.rmtree(language.stubs, ignore_errors=True)
            shutil.copytree(fresh, language.stubs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["generate", "check"])
    action = parser.parse_args().action
    for name, language in LANGUAGES.items():
        if shutil.which(language.toolchain):
            run(action, language)
        elif action == "check" and not os.environ.get("CI"):
            print(f"skipped the {name} stubs: {language.toolchain} is not installed")
        else:
            sys.exit(f"the {name} stubs need {language.toolchain}, which is not installed")


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as error:
        sys.exit(error.returncode)
