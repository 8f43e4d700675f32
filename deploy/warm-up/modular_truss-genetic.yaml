# The genetic algorithm, for two generations.
modular_truss:
  module: {pattern: cross, divisions: 1}
  module_size: 1
  material: {youngs_modulus: 1}
  max_volume: 1
  structures:
    - columns: 2
      rows: 1
      supports:
        - {between: [[0, 0], [0, 1]], fix: [x, y]}
      load_cases:
        - loads: [{between: [[2, 0], [2, 1]], force: [0, -1]}]
  search: {method: genetic, rounds: 2, population: 4}
