"""Dense, sparse and matrix-free linear maps."""
