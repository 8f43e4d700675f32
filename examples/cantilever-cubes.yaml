# A cantilever glued from six printed cube modules, each in one piece and in any of its 24 orientations.
# Millimeters and newtons.
modular_continuum:
  module_size: 24
  elements_per_side: 8
  millimeters_per_unit: 1
  max_module_types: 6
  orientations: turns
  one_piece_modules: true
  material: {youngs_modulus: 1700, poisson_ratio: 0.3}
  volume_fraction: 0.2
  structures:
    - name: cantilever
      columns: 8
      rows: 4
      layers: 4
      supports:
        - {between: [[0, 0, 0], [0, 96, 96]], fix: [x, y, z]}
      load_cases:
        - loads: [{between: [[192, 0, 0], [192, 0, 96]], force: [0, -500, 0]}]
