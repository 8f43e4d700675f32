"""Follows the manual in a folder of its own, as a reader would in a checkout."""

import re
import shlex
import shutil
import sys
from pathlib import Path

from tests.support.problems import EXAMPLES, ROOT, TIE
from tests.support.processes import output_of, require
from tools.client_stubs import GO, GO_ENVIRONMENT, TYPESCRIPT

# How each command begins that a test cannot run. test_names.py checks what it names.
NOT_RUN = (
    "make test",
    "for name in coordinator ",  # docker build
    "DATABASE_PASSWORD=$(openssl rand -hex 16) docker compose ",
    "kubectl create namespace ",
    "kubectl -n modtop create secret ",
    "kubectl apply ",
    "kubectl -n modtop port-forward ",
)

# All that is on the reader's PATH beside `modtop`, so that any other command fails and reaches no cluster.
PROGRAMS = ("sh", "cut", "sha256sum", "make", "openssl", "node", "npm", "go")

# The test's own server takes the place of these. A page with any other address is not run.
SERVERS = ("https://modtop.example.org:50510", "127.0.0.1:50510")
ADDRESS = re.compile(r"\w+://|unix:|[\w\]]:\d{2,5}\b|Client\(\)")

# The edits that shorten the examples that take more than a few seconds. They cut the work and not the time,
# since on a busy machine a time limit may leave no design to write. A cover has one at any time.
SHORTENED = {
    "best-cover": (r"time_limit: .*", "time_limit: 1s"),
    "colored-bridge": (r"colors: 2", r"\g<0>\n  search: {rounds: 2}"),
    "footbridge": (r"search: .*", "search: {target: 1}"),
    "mbb-four-types": (r"elements_per_side: .*", "elements_per_side: 4\n  search: {drafts_per_round: 1}"),
    "pipe-hanger": (r"elements_per_side: .*", "elements_per_side: 5"),
    "wall-bracket": (
        r"(?s)elements_per_side: 10(.*)simp: \{",
        r"elements_per_side: 3\1simp: {max_iterations: 10, ",
    ),
    "composite-beam": (r"blocks: .*", "blocks: [2, 4, 4]"),
    "composite-beam-draft": (r"blocks: .*", "blocks: [2, 4, 4]"),
}

MODTOP = """#!/bin/sh
case $1 in
  up | serve) echo "modtop $1 would take a default port" >&2; exit 1 ;;
  examples | schema) exec {program} "$@" ;;
  *) exec {program} "$@" --server {address} ;;
esac
"""


class Reader:
    """Works in `folder`, where every command that can use a coordinator uses the one at `address`."""

    def __init__(self, folder, address):
        self.folder, self._address = folder, address
        self._bin = folder / ".venv/bin"
        self._copy_checkout()
        self._install()
        self._start_projects()

    def _copy_checkout(self):
        shutil.copytree(EXAMPLES, self.folder / "examples")
        for name, (old, new) in SHORTENED.items():
            path = self.folder / f"examples/{name}.yaml"
            text, edits = re.subn(old, new, path.read_text(encoding="utf-8"))
            assert edits == 1, name
            path.write_text(text, encoding="utf-8")
        for name in ("Makefile", "pyproject.toml", "requirements"):
            (self.folder / name).symlink_to(ROOT / name)
        # `npm ci` replaces the packages, which other tests may be using.
        built = shutil.ignore_patterns("node_modules", "dist")
        shutil.copytree(TYPESCRIPT, self.folder / "clients/typescript", ignore=built)

    def _install(self):
        """Make finds the environment set up."""
        self._bin.mkdir(parents=True)
        (self.folder / ".venv/installed").touch()
        program = shlex.quote(str(Path(sys.executable).with_name("modtop")))
        (self._bin / "modtop").write_text(MODTOP.format(program=program, address=shlex.quote(self._address)))
        (self._bin / "modtop").chmod(0o755)
        for name in filter(shutil.which, PROGRAMS):
            (self._bin / name).symlink_to(shutil.which(name))

    def _start_projects(self):
        """The files that the manual takes to be the reader's own."""
        own = {"beam.yaml": TIE, "project/package.json": "{}", "module/go.mod": "module example\n"}
        for name, text in own.items():
            (self.folder / name).parent.mkdir(exist_ok=True)
            (self.folder / name).write_text(text)

    def _localized(self, code, quote):
        known = "|".join(map(re.escape, SERVERS))
        assert not ADDRESS.search(re.sub(known, "", code)), "the server is not the test's"
        return re.sub(known, lambda _: quote(self._address), code)

    def run_commands(self, commands):
        """Run commands in one shell, up to the first that fails, and return what they print."""
        script = "\n".join(command for command in commands if not command.startswith(NOT_RUN))
        for name in PROGRAMS:
            if re.search(rf"(?m)(^|[ (]){name} ", script):
                require(shutil.which(name), name)
        script = self._localized(script, shlex.quote)
        places = {
            "CHECKOUT/clients/go": GO,  # Go's build cache knows it by its path
            "CHECKOUT": self.folder,
            "YOUR_PROJECT": self.folder / "project",
            "YOUR_MODULE": self.folder / "module",
        }
        for placeholder, path in places.items():
            script = script.replace(placeholder, shlex.quote(str(path)))
        environment = GO_ENVIRONMENT | {
            "PATH": str(self._bin),
            "MODTOP_SERVER": self._address,
            "MODTOP_TOKEN": "",
            "MAKEFLAGS": "",
            "GOSUMDB": "off",  # the client's own go.sum has checked the same modules
            "npm_config_prefer_offline": "true",
            "npm_config_audit": "false",
            "npm_config_update_notifier": "false",
        }
        # Left alone, -e overlooks a failure before the last link of `a && b`.
        shell = [shutil.which("bash"), "-euxo", "pipefail", "-c", script.replace(" && ", "\n")]
        return output_of(*shell, cwd=self.folder, environment=environment)

    def run_snippets(self, snippets):
        """Run Python snippets as one program."""
        program = self._localized("\n".join(snippets), str)
        return output_of(sys.executable, "-c", program, cwd=self.folder)
