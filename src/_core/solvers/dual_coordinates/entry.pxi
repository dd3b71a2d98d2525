# Uses: method.pxi, ridge.pxi, rounds.pxi, rows.pxi, sweeps.pxi
cdef const intp FEW_COLUMNS = 256     # whose Gram matrix is cheap, so that Newton steps are
cdef const double FEW_ENTRIES = 1e4   # of a matrix, with which any exact method is quick
cdef const double MOST_STIFFNESS = 30  # with more rows than columns, the sweeps that are needed grow in proportion
cdef const intp PATIENCE = 20
cdef const intp SMOOTH_ROUNDS = 30, KINKED_ROUNDS = 200, RIDGE_ROUNDS = 4  # about as dear as the method that follows


cdef bint is_cheapest(Stored A, Pointwise loss, double factor, Elastic penalty) except -1:
    """Wide data has nearly independent rows, so that a few sweeps do, whatever the penalty's weight."""
    cdef bint is_wide = A.n > FEW_COLUMNS and A.n >= (2 * A.m if isinstance(A, Dense) else A.m)
    if loss.traits.is_smooth:  # its rival is the working-set method, which gains from a sparse solution
        return is_wide and penalty.traits.is_smooth
    if is_wide or A.cost < FEW_ENTRIES:
        return is_wide
    cdef double gain = 0
    cdef intp j
    for j in range(A.n):
        gain += A.column_squares[j] / entry(&penalty.terms.l2, j) / A.m
    # The stiffness is how far a row's whole range of slopes moves its z, over the size of a target.
    return (gain * factor * loss.total_weight <= MOST_STIFFNESS * simd.sum_abs(loss.target, A.m)
            or <double>A.n * A.n > 4 * A.cost)


def route(Form form not None, Settings settings not None):
    if len(form.terms) != 1 or form.elastic is None or not form.elastic.l2_part.least > 0:
        return None
    cdef Term term = form.terms[0]
    cdef Intercept intercept = term.h if isinstance(term.h, Intercept) else None
    cdef Function h = term.h if intercept is None else intercept.inner
    if not (isinstance(term.K, Stored) and isinstance(h, Pointwise) and term.weight > 0 and term.is_plain()):
        return None
    if not ((<Pointwise>h).total_weight > 0 and is_cheapest(term.K, h, term.weight, form.elastic)):
        return None

    is_ridge = h.traits.is_quadratic and isinstance(term.K, Dense) and not form.elastic.terms.l2.data
    cdef DualMethod method = DualRidge.__new__(DualRidge) if is_ridge else DualCoordinates.__new__(DualCoordinates)
    method.prepare("dual_conjugate_gradients" if is_ridge else "dual_coordinate_ascent", settings,
                   (term.function, form.elastic), None, NO_ARRAYS)
    cdef Workspace work = method.work
    cdef intp m = term.K.m, n = method.n
    method.A, method.penalty, method.intercept, method.constant = term.K, form.elastic, intercept, form.constant
    method.objective = new_objective(term.function, form.elastic, n, work)
    method.u, method.z, method.gradient = work.doubles(m), work.doubles(m), work.doubles(n)
    method.by_gap, method.cost, method.patience = True, term.K.cost, PATIENCE
    earlier = getattr(settings.earlier, "_row_duals", None)
    if earlier is not None and earlier.shape == (m,):
        method.earlier_array = np.ascontiguousarray(earlier, float)
        method.earlier = data_of(method.earlier_array)
    is_ready = set_ridge(method, h, term.weight) if is_ridge else set_sweeps(method, h, term.weight)
    return method if is_ready and method.objective.has_gap else None


cdef bint set_sweeps(DualCoordinates method, Pointwise loss, double factor) except -1:
    cdef Sweeper sweeper = Sweeper.__new__(Sweeper)
    sweeper.work, method.sweeper = method.work, sweeper
    sweeper.take_loss(loss, factor)
    start_primal(&sweeper.primal, &method.penalty.terms, isinstance(method.A, Dense), method.n, method.work)
    method.budget = SMOOTH_ROUNDS if loss.traits.is_smooth else KINKED_ROUNDS
    return sweeper.clips or loss.traits.is_smooth


cdef bint set_ridge(DualRidge method, Pointwise loss, double factor) except -1:
    cdef intp i, m = method.A.m
    method.primal = Primal(method.x, NULL, 1 / method.penalty.terms.l2.value, True)
    method.roots, method.budget = method.work.doubles(m), RIDGE_ROUNDS
    for i in range(m):
        method.roots[i] = sqrt(factor * (loss.weights[i] if loss.weights else 1))
    method.gain = factor * loss.total_weight / m * method.primal.inverse * (
        simd.sum(method.A.column_squares, method.n) / m)
    return True
