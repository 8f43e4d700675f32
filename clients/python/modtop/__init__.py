"""Design structures and mechanisms from a few repeating modules."""
