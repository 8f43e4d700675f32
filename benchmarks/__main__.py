"""Runs benchmarks and prints their rows as a Markdown table. The status is 1 if a target is missed."""

import argparse
import importlib
import os
import pkgutil
import sys

# Before any numerical library loads: each side gets one thread unless its benchmark says otherwise.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ[variable] = "1"


def main() -> int:
    import benchmarks
    from benchmarks.harness import BENCHMARKS

    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="a benchmark or its module (default: all)")
    parser.add_argument("--list", action="store_true", help="list the benchmarks")
    args = parser.parse_args()
    for module in pkgutil.iter_modules(benchmarks.__path__):
        if not module.name.startswith("_"):
            importlib.import_module(f"benchmarks.{module.name}")
    homes = {name: function.__module__.split(".")[1] for name, function in BENCHMARKS.items()}
    if unknown := set(args.names) - {*homes, *homes.values()}:
        parser.error(f"no benchmark is named {', '.join(sorted(unknown))}; see --list")
    chosen = [name for name, home in homes.items() if not args.names or {name, home} & set(args.names)]
    if args.list:
        print(*(f"{homes[name]}: {name}" for name in chosen), sep="\n")
        return 0
    missed = False
    print("| Benchmark | Measured | Figure | Target |\n|---|---|---|---|")
    for name in chosen:
        for row in BENCHMARKS[name]():
            verdict = {None: "", True: ", met", False: ", MISSED"}[None if row.met is None else bool(row.met)]
            missed |= verdict == ", MISSED"
            print(f"| `{name}` | {row.what} | {row.figure} | {row.target}{verdict} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
