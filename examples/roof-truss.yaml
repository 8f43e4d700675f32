# A timber roof truss on a sloping bearing, with snow on either rafter.
truss:
  nodes: [[0, 0], [3, 0], [6, 0], [9, 0], [12, 0], [2, 1], [4, 2], [6, 3], [8, 2], [10, 1]]
  material: {youngs_modulus: 11e9}
  max_volume: 0.4
  supports:
    - {at: [0, 0], fix: [x, y]}
    - {at: [12, 0], normal: [-1, 3]}
  load_cases:
    - {name: left, loads: [{along: [[0, 0], [6, 3]], force: [0, -40e3]}]}
    - {name: right, loads: [{along: [[6, 3], [12, 0]], force: [0, -40e3]}]}
