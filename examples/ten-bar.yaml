# The classic truss of ten bars, in inches and kips: the least volume under limits on stress and deflection.
truss:
  nodes: [[0, 0], [360, 0], [720, 0], [0, 360], [360, 360], [720, 360]]
  bars: [[3, 4], [4, 5], [0, 1], [1, 2], [1, 4], [2, 5], [1, 3], [0, 4], [2, 4], [1, 5]]
  material: {youngs_modulus: 1e4}
  min_area: 0.1
  stress_limits: {tension: 25, compression: 25, elastic: true}
  supports: [{at: [0, 0], fix: [x, y]}, {at: [0, 360], fix: [x, y]}]
  load_cases:
    - loads: [{at: [360, 0], force: [0, -100]}, {at: [720, 0], force: [0, -100]}]
      max_displacement: 2
