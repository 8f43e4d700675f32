# A few bars under a frequency and a compliance limit.
truss:
  grid: {size: [2, 1], divisions: [2, 1]}
  material: {youngs_modulus: 210e9, density: 7850}
  supports:
    - {between: [[0, 0], [0, 1]], fix: [x, y]}
  masses: [{at: [2, 0], mass: 100}]
  min_frequency: 30
  load_cases:
    - loads: [{at: [2, 1], force: [0, -10e3]}]
      max_compliance: 20
