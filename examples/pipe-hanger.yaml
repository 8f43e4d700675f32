# A hanger whose design space comes from a CAD drawing, in millimeters and newtons, cut as one part.
modular_continuum:
  module_size: 20
  elements_per_side: 16
  thickness: 8
  millimeters_per_unit: 1
  non_modular: true
  material: {youngs_modulus: 210e3, poisson_ratio: 0.3, density: 7.85e-6}
  volume_fraction: 0.45
  simp: {filter_radius: 2.5}
  structures:
    - name: hanger
      domain: {file: pipe-hanger.dxf, layer: "OUTLINE, HOLES"}
      solid: [{file: pipe-hanger.dxf, layer: RINGS}]
      supports:
        - {between: [[400, 230], [400, 350]], fix: [x, y]}
      load_cases:
        - loads: [{along: [[567, 322], [573, 322]], force: [0, -5000]}]
