"""ndplang beside its peers: see docs/benchmarks.md."""
