# The stiffest girder of 12 m from modules with two corner colors, as in the thesis. It ignores buckling.
modular_truss:
  module: {pattern: cross, divisions: 2}
  module_size: 1
  colors: 2
  material: {youngs_modulus: 210e9}
  max_volume: 0.06
  stress_limits: {tension: 160e6, compression: 100e6}
  structures:
    - name: span
      columns: 12
      rows: 2
      symmetry: left_right
      supports:
        - {at: [0, 0], fix: [x, y]}
        - {at: [12, 0], fix: [y]}
      load_cases:
        - name: crowd
          loads: [{between: [[0, 0], [12, 0]], force: [0, -120e3]}]
        - name: crowd on the left
          weight: 0.5
          loads: [{between: [[0, 0], [6, 0]], force: [0, -60e3]}]
        - name: crowd on the right
          weight: 0.5
          loads: [{between: [[6, 0], [12, 0]], force: [0, -60e3]}]
