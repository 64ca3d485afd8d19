"""The methods for followers with curves: a tree over the designs, bounded by the ideal."""
