"""Finding a plan for black-and-white modules that never change, from a stock of each."""
