# A small tiling, and the search for tiles that no tiling can use.
tiling:
  tile_set: {name: jeandel-vanier-finite-7}
  rows: 3
  columns: 3
  analyze: {unusable_within: 3}
