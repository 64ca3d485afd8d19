"""Linear followers whose prices are bounded: strong duality, and spatial branching."""
