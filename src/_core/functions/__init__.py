"""Penalties, losses, sets, and the calculus that combines them."""
