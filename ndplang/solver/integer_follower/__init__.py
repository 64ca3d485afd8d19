"""The method for integer followers: branching on their best responses."""
