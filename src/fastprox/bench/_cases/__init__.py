"""Time fastprox beside NumPy and SciPy, on built-in problems."""

# One module per area, found by its presence. The default selection must end within 30 s, so an area's default cases
# take at most 3 s together; anything longer is a @heavy case.
