"""From a Program to a checked answer."""
