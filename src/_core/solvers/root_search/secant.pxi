# The root of an equation in lam, from trials. Its `excess` is piecewise linear in lam**power, so a secant is exact once
# two trials lie on the root's piece. Over many, its relative form, the `mismatch`, is nearer to linear in log(lam).

cdef const double NEAR = 0.2  # the change in log(lam), below which two trials may share a piece


cdef struct Trial:
    double lam, excess, mismatch  # the last two are positive above the root

cdef struct Secant:
    int power
    Trial last, before
    double low, high  # a bracket: 0 and inf until a trial has that sign
    double step, step_before


cdef inline Secant new_secant(int power) noexcept nogil:
    return Secant(power, Trial(NAN, NAN, NAN), Trial(NAN, NAN, NAN), 0, INFINITY, INFINITY, INFINITY)


cdef void record_trial(Secant* search, Trial trial, bint is_sure) noexcept nogil:
    """Values are inexact, so only one whose sign `is_sure` narrows the bracket."""
    cdef double lam = trial.lam
    if lam != search.last.lam:
        search.before, search.step_before = search.last, search.step
        search.step = fabs(lam - search.before.lam) if search.before.lam >= 0 else INFINITY
    search.last = trial
    if is_sure and trial.excess > 0:
        search.low, search.high = search.low if search.low < lam else 0, lam
    elif is_sure:
        search.low, search.high = lam, search.high if search.high > lam else INFINITY


cdef double secant_root(const Secant* search) noexcept nogil:
    """NaN unless the last two trials rise."""
    cdef Trial a = search.before, b = search.last
    cdef double slope, span = log(b.lam / a.lam)
    if NEAR < fabs(span) < INFINITY:
        slope = (b.mismatch - a.mismatch) / span
        return b.lam * exp(-b.mismatch / slope) if slope > 0 else NAN
    slope = (b.excess - a.excess) / (b.lam**search.power - a.lam**search.power)
    return max(b.lam**search.power - b.excess / slope, 0) ** (1.0 / search.power) if slope > 0 else NAN


cdef double safeguard(const Secant* search, double lam, double reach) noexcept nogil:
    """Keep a proposal within a factor `reach` of the last trial. Bisect if it leaves the bracket, or crawls."""
    cdef double last = search.last.lam
    if search.low > 0 and search.high < INFINITY:
        if search.low <= lam <= search.high and fabs(lam - last) <= 0.5 * search.step_before:
            return lam
        return sqrt(search.low) * sqrt(search.high)
    if last == 0:
        return lam if lam > 0 else search.before.lam / reach
    if search.last.excess > 0:
        return max(lam, last / reach) if lam <= last else last / reach
    return min(lam, last * reach) if lam >= last else last * reach
