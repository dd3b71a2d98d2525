"""Factorisations and iterations for linear systems."""
