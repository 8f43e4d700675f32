"""The least compliance of a stiffness pencil: local search, and branch and bound."""
