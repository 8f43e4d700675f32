# A short beam of one laminate ply and a printed casing.
reinforced_beam:
  size: [0.12, 0.078, 0.078]
  blocks: [2, 3, 3]
  mandrel: 0.02
  plies:
    - {thickness: 0.8e-3, e1: 2e9, e2: 2e9, g12: 0.7e9, nu12: 0.37, density: 1040, printed: true}
    - {thickness: 1.5e-3, e1: 130e9, e2: 5e9, g12: 3.4e9, nu12: 0.34, density: 1450}
  material: {youngs_modulus: 2e9, density: 1040}
  max_area: 200e-6
  min_frequency: 200
  supports:
    - {between: [[0, 0, 0], [0, 0.078, 0]], fix: [x, y, z]}
    - {between: [[0.12, 0, 0], [0.12, 0.078, 0]], fix: [x, y, z]}
