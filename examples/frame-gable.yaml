# A tied gable frame in steel, with hinges, snow on its rafters, wind on a column and a sloping bearing.
frame:
  nodes: [[0, 0], [0, 4], [3, 5], [6, 6], [9, 5], [12, 4], [12, 0]]
  members: [[0, 1], [1, 2], [2, 3], [3, 4], [4, 5], [5, 6], [1, 5]]
  hinges:
    - {member: 2, node: 3}  # the ridge
    - {member: 6, node: 1}  # both ends of the tie
    - {member: 6, node: 5}
  material: {youngs_modulus: 210e9}
  section: {i_shape: {depth: 30, width: 15, flange: 1, web: 0.7}}
  max_volume: 0.2
  supports:
    - {at: [0, 0], fix: [x, y, rz]}
    - {at: [12, 0], normal: [-1, 4]}
  load_cases:
    - name: snow
      loads:
        - {along: [[0, 4], [6, 6]], force: [0, -30e3]}
        - {along: [[6, 6], [10.5, 4.5]], force: [0, -15e3]}
    - name: wind
      loads: [{along: [[0, 0], [0, 4]], force: [16e3, 0]}]
