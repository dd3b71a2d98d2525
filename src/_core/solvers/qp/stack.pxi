# Uses: dense.pxi, dense_method.pxi
@cython.final
cdef class StackWorker:
    """One thread's share of a stack of dense programs. It fills in the rows of `stack` that it solves, and marks the
    rest for `Problem`. Each solve starts afresh, so no row depends on those that the worker took before it."""

    cdef DenseSolver solver
    cdef object stack
    cdef double tol
    cdef bint has_P, has_A  # a shared one is loaded

    def __cinit__(self, stack, Settings settings not None, double deadline):
        self.stack, self.tol = stack, settings.tol
        self.solver = DenseSolver(stack.x.shape[1], stack.dual.shape[1])
        self.solver.work.single, self.solver.work.deadline = is_single(stack.x), deadline

    def solve(self, intp first, intp count, cnp.ndarray P not None, cnp.ndarray q not None, cnp.ndarray A,
              cnp.ndarray lower not None, cnp.ndarray upper not None, cnp.ndarray x0, cnp.ndarray y0):
        """The rows that are left. Each array is checked and in C order, with a leading axis of `count` or without, and
        the vectors are float64."""
        cdef Run Ps = run_of(P, 2), qs = run_of(q, 1), As = run_of(A, 2), lows = run_of(lower, 1)
        cdef Run highs = run_of(upper, 1), starts = run_of(x0, 1), duals = run_of(y0, 1)
        cdef Run xs = run_of(self.stack.x, 1), ys = run_of(self.stack.dual, 1)
        cdef double* fun = <double*>cnp.PyArray_DATA(self.stack.fun)
        cdef double* residual = <double*>cnp.PyArray_DATA(self.stack.residual)
        cdef double* violation = <double*>cnp.PyArray_DATA(self.stack.violation)
        cdef intp* nit = <intp*>cnp.PyArray_DATA(self.stack.nit)
        cdef intp* status = <intp*>cnp.PyArray_DATA(self.stack.status)
        cdef Table P_table = Table(NULL, Ps.single, False), A_table = Table(NULL, As.single, False)
        cdef intp i, row, n_left = 0
        with nogil:
            for i in range(count):
                row, P_table.data, A_table.data = first + i, item(&Ps, i), item(&As, i)
                if not (self.has_P and self.has_A):
                    self.solver.load(NULL if self.has_P else &P_table, &A_table)
                    self.has_P, self.has_A = not Ps.stride, not As.stride
                self.solver.is_warm = False
                if self.solver.solve(item(&qs, i), Entries(item(&lows, i), 0), Entries(item(&highs, i), 0),
                                     item(&starts, i), item(&duals, i), self.tol) == CONVERGED:
                    simd.affine(1, self.solver.x, False, 0, item(&xs, row), xs.single, self.solver.n)
                    simd.affine(1, self.solver.y, False, 0, item(&ys, row), ys.single, self.solver.m)
                    status[row], nit[row], fun[row] = CONVERGED, self.solver.nit, self.solver.fun
                    residual[row], violation[row] = self.solver.residual, self.solver.violation
                else:
                    n_left += 1
                if self.solver.work.poll(10.0 * self.solver.n * self.solver.m):
                    n_left += 1
                    break
        return [row for row in range(first, first + count) if status[row] != CONVERGED] if n_left else []


# The items of a stack.
cdef struct Run:
    char* data   # NULL if there is none
    intp stride  # in bytes; 0 if they are all one
    bint single


cdef Run run_of(cnp.ndarray array, int axes) noexcept:
    cdef Run run = Run(NULL, 0, False)
    cdef int axis
    if array is not None:
        run.data, run.single = cnp.PyArray_BYTES(array), is_single(array)
        run.stride = cnp.PyArray_ITEMSIZE(array) if array.ndim > axes else 0
        for axis in range(1, array.ndim):
            run.stride *= array.shape[axis]
    return run


cdef inline double* item(const Run* run, intp i) noexcept nogil:
    return <double*>(run.data + i * run.stride) if run.data else NULL


def stack_worker(P, A, stack, Settings settings not None, double deadline):
    """None unless the dual active-set method may take these programs."""
    are_dense = cnp.PyArray_Check(P) and (A is None or cnp.PyArray_Check(A))
    if are_dense and 0 < stack.x.shape[1] <= MAX_DENSE and takes_one_step(settings):
        return StackWorker(stack, settings, deadline)
    return None
