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
        cdef Stack Ps = stack_of(P, 2), qs = stack_of(q, 1), As = stack_of(A, 2), lows = stack_of(lower, 1)
        cdef Stack highs = stack_of(upper, 1), starts = stack_of(x0, 1), duals = stack_of(y0, 1)
        cdef Stack xs = stack_of(self.stack.x, 1), ys = stack_of(self.stack.dual, 1)
        cdef double* fun = <double*>cnp.PyArray_DATA(self.stack.fun)
        cdef double* residual = <double*>cnp.PyArray_DATA(self.stack.residual)
        cdef double* violation = <double*>cnp.PyArray_DATA(self.stack.violation)
        cdef intp* nit = <intp*>cnp.PyArray_DATA(self.stack.nit)
        cdef intp* status = <intp*>cnp.PyArray_DATA(self.stack.status)
        cdef Table P_table = Table(NULL, Ps.single, False), A_table = Table(NULL, As.single, False)
        cdef intp i, row, n_left = 0
        with nogil:
            for i in range(count):
                row, P_table.data, A_table.data = first + i, row_at(Ps, i), row_at(As, i)
                if not (self.has_P and self.has_A):
                    self.solver.load(NULL if self.has_P else &P_table, &A_table)
                    self.has_P, self.has_A = not Ps.step, not As.step
                self.solver.is_warm = False
                if self.solver.solve(row_at(qs, i), Entries(row_at(lows, i), 0), Entries(row_at(highs, i), 0),
                                     row_at(starts, i), row_at(duals, i), self.tol) == CONVERGED:
                    simd.affine(1, self.solver.x, False, 0, row_at(xs, row), xs.single, self.solver.n)
                    simd.affine(1, self.solver.y, False, 0, row_at(ys, row), ys.single, self.solver.m)
                    status[row], nit[row], fun[row] = CONVERGED, self.solver.nit, self.solver.fun
                    residual[row], violation[row] = self.solver.residual, self.solver.violation
                else:
                    n_left += 1
                if self.solver.work.poll(10.0 * self.solver.n * self.solver.m):
                    n_left += 1
                    break
        return [row for row in range(first, first + count) if status[row] != CONVERGED] if n_left else []


def stack_worker(P, A, stack, Settings settings not None, double deadline):
    """None unless the dual active-set method may take these programs."""
    are_dense = cnp.PyArray_Check(P) and (A is None or cnp.PyArray_Check(A))
    if are_dense and 0 < stack.x.shape[1] <= MAX_DENSE and takes_one_step(settings):
        return StackWorker(stack, settings, deadline)
    return None
