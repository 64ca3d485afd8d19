"""Random models with curves, and their true optima, found without any code of ndplang's."""
