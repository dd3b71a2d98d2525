"""The compiled core, and the plain Python that it calls. Nothing here is public."""
