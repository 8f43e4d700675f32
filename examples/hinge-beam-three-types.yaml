# A beam on two hinges from three types of truss module, which may be turned and flipped.
modular_truss:
  module: {pattern: cross, divisions: 3}
  module_size: 1
  max_module_types: 3
  orientations: turns_and_flips
  material: {youngs_modulus: 1}
  max_volume: 100
  structures:
    - name: beam
      columns: 8
      rows: 3
      supports:
        - {at: [0, 0], fix: [x, y]}
        - {at: [8, 0], fix: [x, y]}
      load_cases:
        - loads: [{at: [4, 3], force: [0, -10]}]
