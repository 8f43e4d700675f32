"""What trusses, modular trusses and frames share: their check, cutting list and CalculiX deck."""
