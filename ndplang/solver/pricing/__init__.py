"""Network pricing: tolls that earn the most from trips that take their cheapest paths."""
