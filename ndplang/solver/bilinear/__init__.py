"""The method for products and duals, where no follower has curves."""
