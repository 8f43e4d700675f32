modular_truss:
  module: {pattern: cross, divisions: 1}
  module_size: 1
  max_module_types: 2
  orientations: turns
  material: {youngs_modulus: 1}
  max_volume: 1
  search: {rounds: 1, population: 2}
  structures:
    - columns: 2
      rows: 2
      supports: [{between: [[0, 0], [0, 2]], fix: [x, y]}]
      load_cases: [{loads: [{at: [2, 0], force: [0, -1]}]}]
