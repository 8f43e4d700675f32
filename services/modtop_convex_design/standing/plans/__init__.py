"""The ways in which a plan ties the candidate bars together: not at all, by module types or by colors."""
