"""The method for one level that only routes trips: a Wardrop equilibrium."""
