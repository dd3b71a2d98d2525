"""Many solves in one call, with one Result and one warning for them all."""
