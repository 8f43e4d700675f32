"""Designs the two modules of a cantilever, and prints them. Start `modtop up` first, or set MODTOP_SERVER."""

import os
import sys

import modtop
from modtop.arrays import unpack

problem = modtop.parse_problem("""
modular_continuum:
  module_size: 1
  elements_per_side: 10
  material: {youngs_modulus: 1}
  volume_fraction: 0.5
  simp: {filter_radius: 1.5, max_iterations: 30}
  structures:
    - columns: 3
      rows: 2
      supports: [{between: [[0, 0], [0, 2]], fix: [x, y]}]
      load_cases: [{loads: [{at: [3, 1], force: [0, -1]}]}]
      plan: [[0, 0, 0], [1, 1, 1]]
""")

address = os.environ.get("MODTOP_SERVER", "127.0.0.1:50510")
with modtop.Client(address, token=os.environ.get("MODTOP_TOKEN")) as client:
    job = client.submit(problem)
    for event in job.events():
        print(event.stage, event.message, file=sys.stderr)
    result = job.result()

print(f"compliance {result.objective:.2f}")
for module in result.modular_continuum.modules:
    print()
    for row in unpack(module.densities):
        print("".join("##" if density > 0.5 else ".." for density in row))
