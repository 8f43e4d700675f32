"""Static condensation of the modules, and the equations that remain on their edges."""
