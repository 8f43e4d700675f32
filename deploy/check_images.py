"""Builds every image with buildah, runs them together, and solves a problem of each kind through them.

Needs root, buildah and mmdebstrap, but no container engine and no registry of images: the base image is
made from Debian's packages. Everything lives in a temporary folder.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil

import modtop
from modtop._shared.servers import COORDINATOR, DEFAULT_PORTS, SOLVERS

ROOT = Path(__file__).resolve().parent.parent
CERTIFICATES = "/etc/ssl/certs"  # this machine's, in case it reaches its package index through a proxy
NOT_NEEDED = {
    "coordinator": "numba",
    "fe-assembly": "cvxpy",
    "convex-design": "dbos",
    "polynomial-opt": "ortools",
    "tiling": "cvxpy",
    "simp": "matplotlib",
}


class Buildah:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.command = [
            "buildah",
            f"--root={folder}/store",
            f"--runroot={folder}/run",
            "--storage-driver=vfs",
        ]

    def __call__(self, *arguments: object) -> str:
        done = subprocess.run(
            [*self.command, *map(str, arguments)], check=True, stdout=subprocess.PIPE, text=True
        )
        return done.stdout.strip()

    def make_base(self) -> None:
        archive = self.folder / "base.tar"
        subprocess.run(
            [
                "mmdebstrap",
                "--quiet",
                "--variant=essential",
                "--include=python3-venv,libstdc++6",
                "bookworm",
                archive,
            ],
            check=True,
        )
        container = self("from", "scratch")
        self("add", "--quiet", container, archive, "/")
        self("config", "--env=PATH=/usr/local/bin:/usr/bin:/usr/sbin:/bin", container)
        self("commit", "--quiet", "--rm", container, "localhost/base")

    def build(self, target: str, *flags: str) -> None:
        common = [
            "--isolation=chroot",
            "--pull-never",
            "--build-arg=BASE=localhost/base",
            "-f",
            ROOT / "deploy/Dockerfile",
        ]
        self("build", *common, *flags, f"--target={target}", f"--tag=localhost/{target}", ROOT)
        print(f"built {target}", flush=True)


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


def start(
    buildah: Buildah, server: str, addresses: dict[str, str], stack: ExitStack
) -> "subprocess.Popen[bytes]":
    """Run the image's own entry point as its own user, for whom nothing but /tmp is writable."""
    container = buildah("from", "--pull-never", f"localhost/{server}")
    files = Path(buildah("mount", container))
    installed = files / "opt/modtop/dependencies"
    require(not (installed / NOT_NEEDED[server]).exists(), f"{server} holds {NOT_NEEDED[server]}")
    print(
        f"{server}: {sum(path.lstat().st_size for path in installed.rglob('*')) / 1e6:.0f} MB of dependencies"
    )
    entry = json.loads(buildah("inspect", "--type=image", f"localhost/{server}"))["OCIv1"]["config"][
        "Entrypoint"
    ]
    flags = [f"--listen={addresses[server]}", "--health-listen=127.0.0.1:0", "--metrics-listen=127.0.0.1:0"]
    flags += [f"--{name}={addresses[name]}" for name in SOLVERS if server == COORDINATOR]
    log = stack.enter_context((buildah.folder / f"{server}.log").open("wb"))
    process = subprocess.Popen(
        [*buildah.command, "run", "--isolation=chroot", container, "--", *entry, *flags], stderr=log
    )
    stack.callback(stop, process)
    return process


def stop(process: "subprocess.Popen[bytes]") -> None:
    """SIGTERM to the server: the first Python among buildah's descendants. It ends its workers."""
    if process.poll() is None:
        descendants = psutil.Process(process.pid).children(recursive=True)
        next(
            (child for child in descendants if "python" in child.name()), psutil.Process(process.pid)
        ).terminate()
    process.wait(60)


def require(condition: object, fault: str) -> None:
    if not condition:
        sys.exit(f"check_images: {fault}")


def exercise(buildah: Buildah) -> None:
    addresses = {server: free_address() for server in DEFAULT_PORTS}
    logs = {server: buildah.folder / f"{server}.log" for server in DEFAULT_PORTS}
    with ExitStack() as stack:
        processes = {server: start(buildah, server, addresses, stack) for server in DEFAULT_PORTS}
        for server, process in processes.items():
            while '"listening"' not in logs[server].read_text():
                require(process.poll() is None, f"{server} did not start:\n{logs[server].read_text()}")
                time.sleep(0.5)
            users = {
                child.uids().real
                for child in psutil.Process(process.pid).children(recursive=True)
                if "python" in child.name()
            }
            require(users == {10001}, f"{server} runs as {users}")
        with modtop.Client(addresses[COORDINATOR]) as client:
            for file in sorted((ROOT / "deploy/warm-up").glob("*.yaml")):
                print(
                    f"{file.name}: objective {client.solve(modtop.load_problem(file)).objective:.7g}",
                    flush=True,
                )
    for server, log in logs.items():
        require("compiling kernels" not in log.read_text(), f"{server} compiled a kernel at run time")
        require('"stopped"' in log.read_text(), f"{server} did not drain on SIGTERM")


def main() -> None:
    require(os.geteuid() == 0, "buildah's chroot isolation needs root")
    with tempfile.TemporaryDirectory(prefix="modtop-images-") as folder:
        buildah = Buildah(Path(folder))
        buildah.make_base()
        buildah.build(
            "build",
            f"--volume={CERTIFICATES}:{CERTIFICATES}:ro",
            f"--env=SSL_CERT_FILE={CERTIFICATES}/ca-certificates.crt",
        )
        for server in DEFAULT_PORTS:
            buildah.build(server, "--build-arg=BUILD=localhost/build")
        exercise(buildah)
    print("All images work.")


if __name__ == "__main__":
    main()
