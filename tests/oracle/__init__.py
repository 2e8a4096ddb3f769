"""Slow, plain references that share no code with the solver, and small cases to try them on."""
