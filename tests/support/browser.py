"""Pages in a real browser."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

from tests.support.processes import require


def probed(folder, probe):
    """What the page `probe`, which may load those in the folder, writes as JSON into `<pre id="seen">`."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    require(browser, "Chromium")
    (folder / "probe.html").write_text(probe)
    flags = [
        "--headless",
        "--disable-gpu",
        "--enable-unsafe-swiftshader",  # WebGL without a graphics card
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]
    flags += ["--disable-component-update", "--disable-sync", "--allow-file-access-from-files"]
    flags += [f"--user-data-dir={folder / 'profile'}", *["--no-sandbox"] * (os.geteuid() == 0)]
    done = subprocess.run(
        [browser, *flags, "--dump-dom", (folder / "probe.html").as_uri()], capture_output=True, text=True
    )
    return json.loads(unescape(re.search(r'<pre id="seen">(.*?)</pre>', done.stdout, re.DOTALL)[1]))
