"""A local optimum that is right in every period, and what can be read from it."""
