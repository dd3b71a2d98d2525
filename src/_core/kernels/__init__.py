"""Vector loops for each instruction set, and the calls of BLAS."""
