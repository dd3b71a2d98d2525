# Uses: method.pxi
@cython.final
cdef class Observer:
    """The history, the callback and the progress bar."""

    def __dealloc__(self):
        free(self.rows)

    cdef int record(self, Method method) except -1 nogil:
        cdef double* row
        if self.count == self.capacity:
            row = <double*>realloc(self.rows, (2 * self.capacity + 64) * 4 * sizeof(double))
            if not row:
                with gil:
                    raise MemoryError("cannot allocate the history")
            self.rows, self.capacity = row, 2 * self.capacity + 64
        row = self.rows + 4 * self.count
        row[0], row[1], row[2] = method.fun + method.constant, method.gap, method.residual
        row[3] = method.step if method.nit else NAN
        self.count += 1
        return 0

    cdef bint notify(self, Method method) except -1 nogil:
        """Whether the callback asks to stop."""
        if self.records and (method.nit or not self.count):  # a later stage starts where the last one ended
            self.record(method)
        if self.bar is not None and monotonic() - self.last_shown > 0.1:
            self.last_shown = monotonic()
            with gil:
                show_progress(self.bar, method)
        if self.callback is None or method.nit == 0:
            return False
        method.work.effort += PYTHON_COST
        with gil:
            state = SimpleNamespace(x=method.solution(), fun=method.fun + method.constant, nit=method.done + method.nit)
            answer = self.callback(state)
            if cnp.PyArray_Check(answer) and answer.size != 1:
                raise TypeError(f"callback must return None or a truth value, got an array of shape {answer.shape}")
            return bool(answer)

    cdef object history(self):
        fun, gap, residual, step = new_array(self.rows, 4 * self.count, (self.count, 4), False).T.copy()
        return SimpleNamespace(fun=fun, gap=gap, residual=residual, step=step)


cdef int show_progress(object bar, Method method) except -1:
    name, measure = ("gap", method.gap) if method.by_gap else ("residual", method.residual)
    figures = {"fun": method.fun + method.constant, name: measure}
    bar.set_postfix({name: value for name, value in figures.items() if not isnan(value)}, refresh=False)
    bar.update(method.done + method.nit - bar.n)
    return 0


cdef Observer new_observer(Method method, Settings settings):
    cdef Observer observer = Observer.__new__(Observer)
    observer.callback, observer.records = settings.callback, settings.history
    if settings.progress:  # a run that stops on its tolerance has no known length
        tqdm = require("tqdm.auto", "progress", "progress=True").tqdm
        observer.bar = tqdm(desc=method.name, total=None if method.tol else method.max_iter)
    return observer
