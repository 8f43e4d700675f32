# A random map from corner tiles in a CSV file, with sea all around and grass in the middle.
seed: 3
tiling:
  tile_set:
    file: island-tiles.csv
    palette: [{name: sea, rgb: "#4a90c2"}, {name: sand, rgb: "#ecd9a0"}, {name: grass, rgb: "#5b9a4e"}]
  rows: 20
  columns: 32
  tile_rules:  # tile 0 is the open sea
    - {cell: [0, 0], through: [0, 31], required: [0]}
    - {cell: [19, 0], through: [19, 31], required: [0]}
    - {cell: [0, 0], through: [19, 0], required: [0]}
    - {cell: [0, 31], through: [19, 31], required: [0]}
  color_rules:
    - {cell: [9, 14], through: [11, 18], side: north_west, required: [grass]}
