# The cantilever as five square MITC4 plates, whose thicknesses are sought.
frame:
  nodes: [
    [0, 0, 0], [0, 1, 0], [1, 0, 0], [1, 1, 0], [2, 0, 0], [2, 1, 0],
    [3, 0, 0], [3, 1, 0], [4, 0, 0], [4, 1, 0], [5, 0, 0], [5, 1, 0],
    ]
  shells: [[0, 2, 3, 1], [2, 4, 5, 3], [4, 6, 7, 5], [6, 8, 9, 7], [8, 10, 11, 9]]
  material: {youngs_modulus: 1, poisson_ratio: 0.25}
  max_volume: 10
  supports:
    - {between: [[0, 0, 0], [0, 1, 0]], fix: [x, y, z, rx, ry, rz]}
  load_cases:
    - loads: [{between: [[5, 0, 0], [5, 1, 0]], force: [0.866025403784, 0, -0.5]}]
