"""Levels that only route trips, as the traffic engine sees them. Several methods share this."""
