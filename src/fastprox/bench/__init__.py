"""Benchmarks beside NumPy and SciPy, run as ``python -m fastprox.bench``; see its ``--help``."""
