# One of Knuth's 92 tiles cannot be the center of 7 x 7 cells, so no tiling of the plane holds it.
tiling:
  tile_set: {name: knuth-92}
  rows: 7
  columns: 7
  tile_rules:
    - {cell: [3, 3], required: [14]}
  analyze: {unusable_within: 7}
