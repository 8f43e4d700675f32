# A steel footbridge girder in SI units: a deck that braces it, a hole for a duct, and three load cases.
modular_continuum:
  module_size: 0.5
  elements_per_side: 40
  thickness: 0.012
  millimeters_per_unit: 1000
  colors: 3
  max_module_types: 20
  material: {youngs_modulus: 210e9, poisson_ratio: 0.3, density: 7850}
  volume_fraction: 0.4
  min_buckling_factor: 1.5
  structures:
    - name: girder
      columns: 16
      rows: 4
      solid:
        - {between: [[0, 1.9], [8, 2]]}
      void:
        - {center: [4, 1], radius: 0.4}
      supports:
        - {between: [[0, 0], [0.2, 0]], fix: [y, z, rx, ry]}
        - {between: [[7.8, 0], [8, 0]], fix: [y, z, rx, ry]}
        - {at: [0, 0], fix: [x]}
        - {between: [[0, 2], [8, 2]], fix: [z]}
      load_cases:
        - name: crowd
          loads: [{between: [[0, 2], [8, 2]], force: [0, -80e3]}]
        - name: van on the left
          loads: [{between: [[2.1, 2], [2.4, 2]], force: [0, -40e3]}]
        - name: van on the right
          loads: [{between: [[5.6, 2], [5.9, 2]], force: [0, -40e3]}]
