# A canopy of steel tubes under snow, wind and its own weight. SI units.
frame:
  grid: {size: [6, 2], divisions: [4, 2], reach: 2}
  material: {youngs_modulus: 210e9, density: 7850}
  section: {tube: {wall_ratio: 0.1}}
  theory: timoshenko
  max_volume: 0.05
  supports:
    - {between: [[0, 0], [0, 2]], fix: [x, y, rz]}
  load_cases:
    - name: snow
      loads: [{between: [[1.5, 2], [6, 2]], force: [0, -40e3]}]
      gravity: [0, -9.81]
    - name: wind
      weight: 0.5
      loads: [{at: [6, 2], force: [-15e3, 10e3]}]
      gravity: [0, -9.81]
