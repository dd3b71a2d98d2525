"""Sums of blocks h(K x): how problems are posed to the splitting methods."""
