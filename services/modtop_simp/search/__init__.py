"""Finding a plan with few module types, by growing a non-modular design toward its own clusters."""
