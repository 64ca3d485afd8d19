"""Solving, verifying and questioning a model, in its own names."""
