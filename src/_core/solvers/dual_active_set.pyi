# Used only through dual_active_set.pxd.
