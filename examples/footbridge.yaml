# One side of a steel footbridge over 12 m: the lightest from three welded modules and four stock tubes.
# Units: m, N, Pa.
modular_truss:
  module: {pattern: cross, divisions: 1}
  module_size: 1.5
  module_height: 1.3
  max_module_types: 3
  orientations: turns_and_flips
  material: {youngs_modulus: 210e9, density: 7850}
  catalog: {stock: square_tubes}
  millimeters_per_unit: 1000
  max_sizes: 4
  stress_limits: {tension: 160e6, compression: 160e6, elastic: true}
  min_buckling_factor: 2.5
  search: {rounds: 1}
  structures:
    - name: span
      columns: 8
      rows: 1
      symmetry: left_right
      supports:
        - {at: [0, 0], fix: [x, y]}
        - {at: [12, 0], fix: [y]}
      load_cases:
        - name: crowd
          gravity: [0, -9.81]
          loads: [{between: [[0, 0], [12, 0]], force: [0, -120e3]}]
          max_displacement: 0.024
        - name: crowd on the left
          gravity: [0, -9.81]
          loads: [{between: [[0, 0], [6, 0]], force: [0, -60e3]}]
        - name: crowd on the right
          gravity: [0, -9.81]
          loads: [{between: [[6, 0], [12, 0]], force: [0, -60e3]}]
