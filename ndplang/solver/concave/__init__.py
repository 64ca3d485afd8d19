"""The method for a leader who gains from a convex term."""
