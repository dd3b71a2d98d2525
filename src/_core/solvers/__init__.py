"""The driver, the certificates, and the methods."""
