# Compiles the random and the exhaustive search by propagation.
tiling:
  tile_set: {name: cohen-8}
  rows: 6
  columns: 6
  periodic: true
  count_up_to: 300
