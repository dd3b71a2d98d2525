"""The solvers' boundary for complex data."""
