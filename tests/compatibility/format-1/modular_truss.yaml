modular_truss:
  module: {pattern: cross, divisions: 1}
  module_size: 1
  material: {youngs_modulus: 1}
  max_volume: 10
  search: {rounds: 2}
  structures:
    - columns: 2
      rows: 1
      supports: [{between: [[0, 0], [0, 1]], fix: [x, y]}]
      load_cases: [{loads: [{at: [2, 0], force: [0, -1]}]}]
