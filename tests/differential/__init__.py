"""A seeded comparison of every solver with CVXPY. Run it as ``python -m differential FIRST LAST``, from tests/."""
