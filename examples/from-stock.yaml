# A cantilever from three kinds of plate that are in stock, drawn by hand.
modular_continuum:
  module_size: 0.1
  elements_per_side: 8
  thickness: 0.005
  material: {youngs_modulus: 70e9, poisson_ratio: 0.33}
  volume_fraction: 0.45
  orientations: turns_and_flips
  module_set:
    - stock: 12
      solid: ["#"]
    - stock: 16
      solid:
        - "########"
        - "########"
        - "########"
        - "########"
        - "........"
        - "........"
        - "........"
        - "........"
    - stock: 40
      solid:
        - "#......."
        - "##......"
        - "###....."
        - "####...."
        - "#####..."
        - "######.."
        - "#######."
        - "########"
  structures:
    - name: cantilever
      columns: 12
      rows: 6
      supports:
        - {between: [[0, 0], [0, 0.6]], fix: [x, y]}
      load_cases:
        - loads: [{at: [1.2, 0.3], force: [0, -5000]}]
