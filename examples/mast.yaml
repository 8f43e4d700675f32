# A steel mast for a platform at 8 m: the lightest from three stock tubes that neither buckles, sways nor shakes.
# Units: m, N, Pa.
truss:
  grid: {size: [1.6, 1.6, 8], divisions: [1, 1, 4]}
  material: {youngs_modulus: 210e9, density: 7850}
  catalog: {stock: round_tubes}
  millimeters_per_unit: 1000
  max_sizes: 3
  stress_limits: {tension: 160e6, compression: 160e6, elastic: true}
  min_buckling_factor: 2.5
  min_frequency: 4
  masses: [{between: [[0, 0, 8], [1.6, 1.6, 8]], mass: 400}]
  supports: [{between: [[0, 0, 0], [1.6, 1.6, 0]], fix: [x, y, z]}]
  load_cases:  # each with the platform's weight
    - name: wind along x
      gravity: [0, 0, -9.81]
      loads: [{between: [[0, 0, 8], [1.6, 1.6, 8]], force: [8e3, 0, -3924]}]
      max_displacement: 0.04
    - name: wind against x
      gravity: [0, 0, -9.81]
      loads: [{between: [[0, 0, 8], [1.6, 1.6, 8]], force: [-8e3, 0, -3924]}]
    - name: wind along y
      gravity: [0, 0, -9.81]
      loads: [{between: [[0, 0, 8], [1.6, 1.6, 8]], force: [0, 8e3, -3924]}]
      max_displacement: 0.04
    - name: wind against y
      gravity: [0, 0, -9.81]
      loads: [{between: [[0, 0, 8], [1.6, 1.6, 8]], force: [0, -8e3, -3924]}]
