"""A declaration with its numbers: formulas, checked inputs, scales and starting paths."""
