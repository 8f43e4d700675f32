"""Problems that tests of the services share."""

from pathlib import Path

import modtop

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"
KINDS = [field.name for field in modtop.Problem.DESCRIPTOR.oneofs_by_name["kind"].fields]

# One module: the load runs straight along its top and bottom sides, so f·u = (F·L)² / (E·V) = 4.
TIE = """\
modular_truss:
  module: {pattern: cross, divisions: 1}
  module_size: 1
  material: {youngs_modulus: 1}
  max_volume: 1
  structures:
    - columns: 1
      rows: 1
      supports:
        - {between: [[0, 0], [0, 1]], fix: [x, y]}
      load_cases:
        - loads: [{between: [[1, 0], [1, 1]], force: [2, 0]}]
      plan: [[0, 0], [0, 0]]
"""

CANTILEVER = """\
modular_continuum:
  module_size: 1
  elements_per_side: {elements}
  non_modular: true
  material: {{youngs_modulus: 1}}
  volume_fraction: 0.5
  simp:
    start: uniform
    filter_radius: 1.5
    max_iterations: {iterations}
    change_tolerance: 0
    max_gray_exponent: 1
  structures:
    - columns: 3
      rows: 2
      supports:
        - {{between: [[0, 0], [0, 2]], fix: [x, y]}}
      load_cases:
        - loads: [{{at: [3, 1], force: [0, -1]}}]
"""

ENDLESS = CANTILEVER.format(elements=40, iterations=100_000)


def tie():
    return modtop.parse_problem(TIE)


def endless():
    """A job that streams events until it is stopped."""
    return modtop.parse_problem(ENDLESS)


# Each makes a few dozen calls, most of them to its heaviest solver, in a second or two.
INTERRUPTIBLE = {
    "truss": (EXAMPLES / "hinge-beam.yaml").read_text(encoding="utf-8")
    + "  search: {rounds: 12, population: 4}\n",
    "continuum": CANTILEVER.format(elements=6, iterations=600),
}


# Markup, a formula, a path and mathematics, if anything takes it for more than text.
AWKWARD_NAME = '=1+1</pre><script>document.title="run"</script> ../$\\frac{ ä'
