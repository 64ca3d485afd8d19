"""Programs whose followers have curves, and traffic equilibria."""
