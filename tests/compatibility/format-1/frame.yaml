# Branch and bound on two members.
frame:
  nodes: [[0, 0], [1, 0.5], [0, 1]]
  members: [[0, 1], [1, 2]]
  material: {youngs_modulus: 1}
  section: {inertia: {quadratic: 1}}
  max_volume: 1
  supports: [{between: [[0, 0], [0, 1]], fix: [x, y, rz]}]
  load_cases: [{loads: [{at: [1, 0.5], force: [-1.6, 1]}]}]
