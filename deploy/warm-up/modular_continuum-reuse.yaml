# Compiles the exchanges of existing modules.
modular_continuum:
  module_size: 1
  elements_per_side: 2
  material: {youngs_modulus: 1}
  volume_fraction: 0.9
  search: {drafts_per_round: 1}
  module_set:
    - {solid: ["#"], stock: 1}
    - {solid: ["##", "#."]}
  structures:
    - columns: 2
      rows: 1
      supports:
        - {between: [[0, 0], [0, 1]], fix: [x, y]}
      load_cases:
        - loads: [{at: [2, 1], force: [0, -1]}]
