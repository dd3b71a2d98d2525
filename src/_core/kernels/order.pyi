# Used only through blas.pxd.
