modular_continuum:
  module_size: 1
  elements_per_side: 4
  non_modular: true
  material: {youngs_modulus: 1}
  volume_fraction: 0.4
  simp: {max_iterations: 5}
  structures:
    - columns: 3
      rows: 2
      layers: 2
      mirror: [z]
      void: [{along: [[1.5, 1, 0], [1.5, 1, 2]], radius: 0.3}]
      supports: [{between: [[0, 0, 0], [0, 2, 2]], fix: [x, y, z]}]
      load_cases: [{loads: [{between: [[3, 0, 0], [3, 0, 2]], force: [0, -1, 0]}]}]
