# A steel roof girder over 18 m, under snow and uplift: the lightest from three modules of ten round tubes.
# Units: m, N, Pa.
modular_truss:
  module: {pattern: cross, divisions: 1}
  module_size: 1.5
  module_height: 1.2
  max_module_types: 3
  orientations: turns_and_flips
  material: {youngs_modulus: 210e9, density: 7850}
  catalog: {file: roof-tubes.csv}
  millimeters_per_unit: 1000
  stress_limits: {tension: 235e6, compression: 235e6, elastic: true}
  min_buckling_factor: 2
  structures:
    - name: girder
      columns: 12
      rows: 1
      supports:
        - {at: [0, 0], fix: [x, y]}
        - {at: [18, 0], fix: [y]}
      load_cases:
        - name: snow
          gravity: [0, -9.81]
          loads: [{along: [[0, 1.2], [18, 1.2]], force: [0, -200e3]}]
          max_displacement: 0.06
        - name: drift on the left
          gravity: [0, -9.81]
          loads:
            - {along: [[0, 1.2], [18, 1.2]], force: [0, -70e3]}
            - {along: [[0, 1.2], [9, 1.2]], force: [0, -70e3]}
        - name: drift on the right
          gravity: [0, -9.81]
          loads:
            - {along: [[0, 1.2], [18, 1.2]], force: [0, -70e3]}
            - {along: [[9, 1.2], [18, 1.2]], force: [0, -70e3]}
        - name: uplift
          gravity: [0, -9.81]
          loads: [{along: [[0, 1.2], [18, 1.2]], force: [0, 60e3]}]
