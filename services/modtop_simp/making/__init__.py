"""From gray densities to what gets made: solid modules that carry every load, without loose pieces."""
