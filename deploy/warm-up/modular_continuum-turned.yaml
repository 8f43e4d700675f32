# Compiles the turning of modules, and the repair of a black-and-white design.
modular_continuum:
  module_size: 1
  elements_per_side: 6
  max_module_types: 2
  orientations: turns_and_flips
  material: {youngs_modulus: 1}
  volume_fraction: 0.5
  search: {drafts_per_round: 1, draft_elements_per_side: 2}
  simp: {filter_radius: 1.5, max_iterations: 2}
  structures:
    - columns: 3
      rows: 2
      supports:
        - {between: [[0, 0], [0, 2]], fix: [x, y]}
      load_cases:
        - loads: [{between: [[0, 2], [3, 2]], force: [0, -1]}]
