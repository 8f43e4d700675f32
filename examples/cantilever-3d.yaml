# Ordinary topology optimization in space: a cantilever of 64 x 32 x 32 elements, without modules.
modular_continuum:
  module_size: 0.25
  elements_per_side: 8
  non_modular: true
  material: {youngs_modulus: 1, poisson_ratio: 0.3}
  volume_fraction: 0.12
  simp: {start: uniform, filter: density, filter_radius: 2.56, move_limit: 0.2, max_iterations: 50}
  structures:
    - columns: 8
      rows: 4
      layers: 4
      supports: [{between: [[0, 0, 0], [0, 1, 1]], fix: [x, y, z]}]
      load_cases: [{loads: [{between: [[2, 0, 0], [2, 0, 1]], force: [0, -0.032, 0]}]}]
