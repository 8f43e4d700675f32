"""Solves the tiny problems in warm-up/, so that every kernel is compiled into Numba's cache."""

from pathlib import Path

import modtop

if __name__ == "__main__":
    with modtop.Client.local() as client:
        for file in sorted(Path(__file__).with_name("warm-up").glob("*.yaml")):
            client.solve(modtop.load_problem(file))
            print(file.name, flush=True)
