"""The C-level API."""
