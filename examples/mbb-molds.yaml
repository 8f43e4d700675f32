# What each further mold buys: the MBB beam from 1 to 8 module types, with and without turning them.
modular_continuum:
  module_size: 0.03125
  elements_per_side: 20
  max_module_types: 4
  orientations: turns_and_flips
  sweep:
    module_types: [1, 2, 3, 4, 6, 8]
    orientations: [fixed, turns_and_flips]
    non_modular: true
  material: {youngs_modulus: 1, poisson_ratio: 0.3}
  volume_fraction: 0.4
  simp: {filter_radius: 1.5}
  structures:
    - name: beam
      columns: 32
      rows: 12
      supports:
        - {at: [0, 0], fix: [x, y]}
        - {at: [1, 0], fix: [y]}
      load_cases:
        - loads: [{at: [0.5, 0.375], force: [0, -1]}]
