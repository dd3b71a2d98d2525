# Used only through factor.pxd.
