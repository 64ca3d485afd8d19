"""A continuous follower's KKT conditions, and what they prove: shared by the solver and the exports."""
