# Compiles the annealing of edge colors.
modular_continuum:
  module_size: 1
  elements_per_side: 4
  colors: 2
  material: {youngs_modulus: 1}
  volume_fraction: 0.5
  search: {drafts_per_round: 1}
  simp: {filter_radius: 1.5, max_iterations: 2}
  structures:
    - columns: 2
      rows: 2
      supports:
        - {between: [[0, 0], [0, 2]], fix: [x, y]}
      load_cases:
        - loads: [{at: [2, 1], force: [0, -1]}]
