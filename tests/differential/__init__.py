"""A seeded comparison of every solver with CVXPY. Run it as ``python -m tests.differential FIRST LAST``."""
