"""Reformulations, one a file, that take a compiled model to a Program."""
