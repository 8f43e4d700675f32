# A bracket to print, whose design space comes from CAD in its own coordinates, in millimeters and newtons.
modular_continuum:
  module_size: 20
  elements_per_side: 10
  millimeters_per_unit: 1
  non_modular: true
  material: {youngs_modulus: 2300, poisson_ratio: 0.35, density: 1.2e-6}
  volume_fraction: 0.25
  simp: {filter_radius: 2}
  structures:
    - name: bracket
      domain: {file: wall-bracket.stl}
      mirror: [z]
      solid:
        - {between: [[300, 980, -10], [320, 984, 10]]}  # the pad under the load
        - {along: [[200, 976, 0], [206, 976, 0]], radius: 9}  # the washers' seats
        - {along: [[200, 910, 0], [206, 910, 0]], radius: 9}
      supports:
        - {between: [[200, 968, -8], [200, 984, 8]], fix: [x, y, z]}
        - {between: [[200, 902, -8], [200, 918, 8]], fix: [x, y, z]}
      load_cases:
        - {name: shelf, loads: [{between: [[300, 984, -10], [320, 984, 10]], force: [0, -200, 0]}]}
        - {name: knock, loads: [{between: [[300, 984, -10], [320, 984, 10]], force: [0, 0, 50]}]}
