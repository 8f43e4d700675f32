# Two rectangular modules that may not buckle.
modular_truss:
  module: {pattern: cross, divisions: 1}
  module_size: 1
  module_height: 0.8
  max_module_types: 1
  orientations: turns
  material: {youngs_modulus: 210e9}
  stress_limits: {tension: 235e6, compression: 235e6}
  min_buckling_factor: 2
  search: {target: 1}
  structures:
    - columns: 2
      rows: 1
      supports: [{between: [[0, 0], [0, 0.8]], fix: [x, y]}]
      load_cases: [{loads: [{at: [2, 0], force: [0, -10e3]}]}]
