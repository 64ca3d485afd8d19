"""The engine's inner loops, compiled by numba. Importing any of them costs half a second.

Numba's cache notices a change only in a kernel's own file, so one that calls into another file
says so with `calling`.
"""
