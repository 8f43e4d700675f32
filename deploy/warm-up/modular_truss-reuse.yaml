modular_truss:
  module_set:
    module:
      nodes: [[0, 0], [1, 0], [0, 1], [1, 1]]
      bars: [[0, 1], [2, 3], [0, 2], [1, 3], [0, 3]]
    module_size: 1
    modules:
      - {corners: [0, 0, 0, 0], areas: [1, 1, 1, 1, 1]}
      - {corners: [1, 1, 1, 1], areas: [2, 2, 2, 2, 2]}
  material: {youngs_modulus: 1}
  search: {rounds: 2}
  structures:
    - columns: 2
      rows: 1
      supports: [{between: [[0, 0], [0, 1]], fix: [x, y]}]
      load_cases: [{loads: [{at: [2, 0], force: [0, -1]}]}]
