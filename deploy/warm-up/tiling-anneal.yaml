# Compiles the annealing of rows and columns.
tiling:
  tile_set: {tiles: [[0, 0, 1, 1], [1, 1, 2, 2]]}
  rows: 6
  columns: 6
  goal: max_cover
  rounds: 1
