cdef void join_traits(Traits* total, const Traits* term) noexcept:
    """Account for one more term of a sum, whether or not the terms share their entries."""
    total.is_convex &= term.is_convex
    total.is_smooth &= term.is_smooth
    total.is_quadratic &= term.is_quadratic
    total.is_set &= term.is_set
    total.is_homogeneous &= term.is_homogeneous
    total.has_value &= term.has_value
    total.has_subgradient &= term.has_subgradient
    total.has_nearest &= term.has_nearest
    total.is_iterative |= term.is_iterative
    total.has_intercept |= term.has_intercept
    total.has_asymptote |= term.has_asymptote
    total.calls_python |= term.calls_python
    total.floor += term.floor


cdef Traits convex_traits() noexcept:
    """Of a convex function with a value, a prox, a subgradient and a conjugate."""
    return Traits(
        is_convex=True, is_smooth=False, is_quadratic=False, is_entrywise=False, is_set=False, is_homogeneous=False,
        is_norm=False, is_bounded=False, is_coercive=False, is_iterative=False, has_value=True, has_prox=True,
        has_subgradient=True, has_nearest=False, has_conjugate=True, has_intercept=False, has_asymptote=False,
        calls_python=False, floor=-INFINITY,
    )
