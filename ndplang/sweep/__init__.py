"""Solve a grid of scenarios, here or on a cluster."""
