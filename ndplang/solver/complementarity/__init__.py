"""The method for linear, continuous followers: branching on their KKT conditions."""
