# Compiles the plate's solver, and seeds the requests that carry limits.
modular_continuum:
  module_size: 1
  elements_per_side: 4
  thickness: 0.2
  non_modular: true
  material: {youngs_modulus: 1e4, density: 0.1}
  max_stress: 200
  min_buckling_factor: 1
  simp: {max_iterations: 4}
  structures:
    - columns: 2
      rows: 1
      supports:
        - {between: [[0, 0], [0, 1]], fix: [x, y]}
      load_cases:
        - loads: [{between: [[2, 0], [2, 1]], force: [0, -1]}]
          gravity: [0, -1]
          max_displacement: 0.05
          max_compliance: 1
