# Two stock tubes that may not buckle.
truss:
  nodes: [[0, 0], [0, 1], [1, 0]]
  bars: [[0, 2], [1, 2]]
  material: {youngs_modulus: 210e9, density: 7850}
  stress_limits: {tension: 235e6, compression: 235e6, elastic: true}
  min_buckling_factor: 2
  catalog:
    sections: [{name: thin, area: 1e-4, inertia: 5e-9}, {name: thick, area: 3e-4, inertia: 6e-8}]
  supports:
    - {between: [[0, 0], [0, 1]], fix: [x, y]}
  load_cases:
    - loads: [{at: [1, 0], force: [0, -10e3]}]
      gravity: [0, -9.81]
      max_displacement: 0.01
