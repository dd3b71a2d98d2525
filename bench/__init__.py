"""Race fastprox against other packages. Each solver's tolerance is loosened as far as an outside measure allows."""

# One module per area, written as those in fastprox.bench._cases are. A rival imports its package when it is called, so
# that a missing one is skipped alone. Real data comes through options.file, which skips the case where it is absent.
