"""Generate the stubs of the contracts, check both, or freeze the contracts as released."""

import argparse
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROTOS = ROOT / "protos"
RELEASED = PROTOS / "released.binpb"
STUBS = ROOT / "clients" / "python"
TOOLS_ON_PATH = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def stage(contracts: Path, folder: Path) -> None:
    """Copy the contracts into `folder`, beside the Google API contracts that they import."""
    shutil.copytree(contracts, folder, dirs_exist_ok=True)
    spec = importlib.util.find_spec("google.rpc.status_pb2")
    assert spec and spec.origin
    google = Path(spec.origin).parent.parent
    for package in ("api", "rpc", "longrunning"):
        (folder / "google" / package).mkdir(parents=True)
        for source in (google / package).glob("*.proto"):
            # googleapis-common-protos ships operations.proto under the name operations_proto.proto.
            shutil.copy(source, folder / "google" / package / source.name.replace("_proto.", "."))


def generate(staged: Path, names: list[str], out: Path) -> None:
    """Write the message modules of the named contracts, and gRPC stubs for those with a service."""
    protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{staged}"]
    messages = [f"--python_out={out}", f"--mypy_out=quiet:{out}"]
    subprocess.run([*protoc, *messages, *names], check=True, env=TOOLS_ON_PATH)
    if services := [name for name in names if "\nservice " in (staged / name).read_text(encoding="utf-8")]:
        stubs = [f"--grpc_python_out={out}", f"--mypy_grpc_out=quiet:{out}"]
        subprocess.run([*protoc, *stubs, *services], check=True, env=TOOLS_ON_PATH)
    for name in names:
        for package in (Path(name).parent, Path(name).parent.parent):
            (out / package / "__init__.py").touch()


def documents(staged: Path) -> dict[Path, str]:
    """The files that describe problems and results, and what they should hold."""
    from tools import reference  # it needs the stubs of the rules

    descriptors = staged / "problem.binpb"
    flags = [f"-I{staged}", f"-o{descriptors}", "--include_imports", "--include_source_info"]
    subprocess.run(
        [sys.executable, "-m", "grpc_tools.protoc", *flags, "modtop/type/v1/problem.proto"], check=True
    )
    contracts = reference.Contracts(descriptors.read_bytes())
    return {
        STUBS / "modtop/problem.schema.json": reference.schema(contracts),
        ROOT / "docs/problem-fields.md": reference.problem_fields(contracts),
        ROOT / "docs/result-fields.md": reference.result_fields(contracts),
    }


def stub_files(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob("modtop/*/v1/*_pb2*.py*")}


def buf(staged: Path, names: list[str], *arguments: str) -> None:
    paths = [word for name in names for word in ("--path", name)]
    subprocess.run(["buf", *arguments, *paths], cwd=staged, check=True, env=TOOLS_ON_PATH)


def check(staged: Path, names: list[str], whole: bool) -> None:
    """Fail unless the contracts pass the lint, keep what was released, and match the committed stubs."""
    buf(staged, names, "lint")
    if whole:
        buf(staged, names, "breaking", "--against", str(RELEASED))
    with tempfile.TemporaryDirectory() as out:
        generate(staged, names, Path(out))
        fresh, committed = stub_files(Path(out)), stub_files(STUBS)
    compared = fresh.keys() | committed.keys() if whole else fresh.keys()
    stale = sorted(str(path) for path in compared if fresh.get(path) != committed.get(path))
    if whole:
        stale += [
            path.name for path, text in documents(staged).items() if path.read_text(encoding="utf-8") != text
        ]
    if stale:
        sys.exit(f"these files do not match the contracts; run `make stubs`: {', '.join(stale)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["generate", "check", "freeze"])
    parser.add_argument("files", nargs="*", type=Path, help="the .proto files to work on (default: all)")
    args = parser.parse_args()
    files = [path.resolve() for path in args.files] or sorted(PROTOS.rglob("*.proto"))
    names = [path.relative_to(PROTOS).as_posix() for path in files]
    with tempfile.TemporaryDirectory() as folder:
        stage(PROTOS, Path(folder))
        if args.action == "check":
            check(Path(folder), names, whole=not args.files)
            return
        if args.action == "freeze":
            buf(Path(folder), names, "build", "--exclude-source-info", "-o", str(RELEASED))
            return
        if not args.files:
            for path in stub_files(STUBS):
                (STUBS / path).unlink()
        generate(Path(folder), names, STUBS)
        if not args.files:
            for path, text in documents(Path(folder)).items():
                path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as error:
        sys.exit(error.returncode)
