"""The search for a plan of a few module types, each in any allowed orientation."""
