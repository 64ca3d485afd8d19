"""Linear and convex programs. This is the only folder that touches HiGHS."""
