"""Runs CalculiX on a deck, and reads what it prints."""

import os
import re
import shutil
import subprocess
from dataclasses import dataclass

import numpy as np

from tests.support.processes import require


@dataclass(frozen=True)
class Printed:
    """For each step that prints them: the displacements by node number, and the buckling factors."""

    displacements: list[dict[int, np.ndarray]]
    buckling_factors: list[list[float]]


def run_ccx(deck):
    require(shutil.which("ccx"), "CalculiX")
    done = subprocess.run(
        ["ccx", deck.stem],
        cwd=deck.parent,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        check=False,
        timeout=300,
    )
    assert done.returncode == 0 and "*ERROR" not in done.stdout, done.stdout[-2000:]
    printed, blocks = (
        Printed([], []),
        r"( displacements .*|B U C K L I N G +F A C T O R.*|E I G E N V A L U E .*)\n",
    )
    parts = re.split(blocks, deck.with_suffix(".dat").read_text())
    is_mode = False
    for title, text in zip(parts[1::2], parts[2::2], strict=True):
        rows = [line.split() for line in text.splitlines() if re.match(r"\s*\d", line)]
        if title.startswith("B"):
            if len(printed.displacements) > len(printed.buckling_factors) + 1:
                printed.displacements.pop()  # a buckling step repeats the request of the static one before it
            printed.buckling_factors.append([float(row[1]) for row in rows])
        elif "displacements" in title and not is_mode:
            printed.displacements.append({int(row[0]): np.array(row[1:4], dtype=float) for row in rows})
        is_mode = title.startswith("E")
    return printed


def nodal_fields(deck, name, count):
    """The first `count` nodes' values in each block of that name in the .frd file."""
    blocks = re.findall(
        rf"^ -4  {name} .*?^ -3", deck.with_suffix(".frd").read_text(), re.MULTILINE | re.DOTALL
    )
    rows = [[line for line in block.splitlines() if line.startswith(" -1")][:count] for block in blocks]
    return [
        np.array([[line[k : k + 12] for k in range(13, len(line), 12)] for line in r], float) for r in rows
    ]
