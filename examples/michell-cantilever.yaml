# The stiffest cantilever from 0.1 m³ of steel, out of all 225,848 bars between 861 nodes. SI units.
truss:
  grid: {size: [20, 10], divisions: [40, 20], reach: 40}
  material: {youngs_modulus: 210e9}
  max_volume: 0.1
  supports:
    - {between: [[0, 0], [0, 10]], fix: [x, y]}
  load_cases:
    - loads: [{at: [20, 5], force: [0, -100e3]}]
