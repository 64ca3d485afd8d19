"""MPS, AUX and solution files."""
