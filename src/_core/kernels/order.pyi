# Used only through order.pxd.
