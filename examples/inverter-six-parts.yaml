# The force inverter from six parts, each in one piece, with no wall or gap under 7.5 mm.
modular_continuum:
  module_size: 0.1
  elements_per_side: 40
  millimeters_per_unit: 1000
  max_module_types: 6
  orientations: turns_and_flips
  one_piece_modules: true
  min_feature_size: 0.0075
  material: {youngs_modulus: 1, poisson_ratio: 0.3}
  volume_fraction: 0.4
  structures:
    - name: inverter
      columns: 10
      rows: 10
      supports:
        - {between: [[0, 0], [0, 0.01]], fix: [x, y]}
        - {between: [[0, 0.99], [0, 1]], fix: [x, y]}
      springs:
        - {at: [0, 0.5], stiffness: [1, 0]}
        - {at: [1, 0.5], stiffness: [0.05, 0]}
      load_cases:
        - loads: [{at: [0, 0.5], force: [1, 0]}]
          outputs: [{at: [1, 0.5], direction: [-1, 0]}]
