"""LeastSquares(None, b) + g, which is the prox of g at b: one call if that is exact, one run for a grid's variation.

Sample weights make it the prox with a step for each entry.
"""

import numpy as np

from fastprox._core.functions.losses import LeastSquares
from fastprox._core.solvers.driver import shape_of_point

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from fastprox._core.functions.base cimport Function, Traits
from fastprox._core.functions.calculus cimport Fit, Form, Term
from fastprox._core.functions.penalties cimport (
    SWEEP, Denoising, GridVariation, dual_field, load_dual_field, measure, read_image, resume, sweep,
)
from fastprox._core.kernels.simd cimport scale, simd
from fastprox._core.runtime.inputs cimport NO_ARRAYS, data_of
from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport Workspace, fail
from fastprox._core.solvers.driver cimport (
    RUNNING, STALLED, Linearisation, Method, Objective, Settings, new_objective, round_point, shortfall,
)

cnp.import_array()

include "certificates/slack.pxi"

cdef const double LEAST_CURVATURE = 1e-300  # added, so that every step is finite


cdef class Denoiser(Method):
    """Of f + g, where f = curvature * |x - b|^2 / 2; or, with weights, that is its largest curvature."""

    cdef Function f, g
    cdef object centre
    cdef const double* b  # its entries
    cdef double curvature

    cdef double evaluate(self) except? -1 nogil:
        return self.f.value_at(self.x, self.n, self.work) + self.g.value_at(self.x, self.n, self.work)


@cython.final
cdef class OneProx(Denoiser):
    cdef const double* steps  # or NULL, if all are 1 / curvature
    cdef Objective objective

    cdef int start(self) except -1 nogil:
        self.objective.calibrate(self.x)
        self.objective.curvature, self.objective.curvature_due = self.curvature, -1
        self.fun = self.evaluate() if self.thorough or self.g.traits.calls_python else INFINITY  # it cannot be the best
        return RUNNING

    cdef int advance(self) except -1 nogil:
        if self.nit == 0:
            if self.steps:
                self.g.scaled_prox_at(self.b, self.steps, self.x, self.n, self.work)
            else:
                self.g.prox_at(self.b, 1 / self.curvature, self.x, self.n, self.work)
            self.fun = self.evaluate()
        return STALLED

    cdef int weigh(self, Fit fit) except -1:
        """An entry of no weight gets next to none, at the mean of the others, which picks one of the minimisers."""
        cdef double* steps = self.work.doubles(self.n)
        cdef const double* weights = fit.weights.entries.data
        cdef double factor = fit.factor
        cdef intp i
        if fit.weights.least == 0:
            given = fit.weights.storage.ravel()
            self.centre = np.where(given, fit.centre.ravel(), np.average(fit.centre.ravel(), weights=given))
            padded = np.where(given, given, DBL_EPSILON * given[given > 0].min())
            self.b, weights = data_of(self.centre), data_of(padded)
        for i in range(self.n):
            steps[i] = 1 / (factor * weights[i] + LEAST_CURVATURE)
        self.steps = steps
        return 0

    cdef int certify(self) except -1 nogil:
        """The start is not worth certifying: the answer is one step away."""
        if self.thorough or (self.nit and self.work.single):  # the best dual point comes from x before it is rounded
            self.examine()
        elif self.nit:
            self.by_gap, self.residual = False, 0  # for `conclude` to confirm
        return 0

    cdef int conclude(self) except -1 nogil:
        round_point(self.x, self.n, self.work)
        if self.work.single or self.status != RUNNING:
            self.fun = self.evaluate()
        elif self.objective.has_gap and self.g.traits.has_conjugate and self.f.traits.floor == 0 and not self.thorough:
            set_gap_by_slack(self, self.f, self.g, self.work)
            if self.gap <= self.tol * self.height:
                return 0
        return self.examine()

    cdef int examine(self) except -1 nogil:
        """Where g is not coercive, rounding may leave no useful dual point; then the residual decides. Its step
        is not the one that gave x, which any map would pass."""
        cdef size_t mark = self.work.used
        cdef double* gradient = self.work.doubles(self.n)
        cdef double value = self.f.gradient_at(self.x, gradient, self.n, self.work)
        cdef Linearisation at = Linearisation(self.x, self.x, gradient, gradient, 0, 0, 0.5 / self.curvature, 0)
        self.by_gap, self.residual = self.objective.has_gap, NAN
        if self.by_gap:
            self.objective.tighten(self.x, value, gradient, gradient)
        self.objective.set_gap(self, self.x, True)
        if self.thorough or not (self.by_gap and shortfall(self) <= 1):
            self.objective.set_residual(self, &at, True)
        self.work.release(mark)
        return 0


@cython.final
cdef class ImageDenoiser(Denoiser):
    """An iteration is two sweeps of the primal-dual method, which outweigh the certificate."""

    cdef GridVariation variation
    cdef double factor  # g = factor * variation
    cdef Denoising* state
    cdef double bound, size  # of the optimum; of b

    cdef int load(self, object earlier) except -1:
        """An earlier result on an image of this shape gives the dual point and the step."""
        cdef Denoising* state = self.variation.pose(self.b, self.factor / self.curvature, self.n, self.work)
        self.state = state
        field, tau, gap = getattr(earlier, "_denoising", (None, 0, 0))
        if not load_dual_field(&state.grid, field, self.work):
            return 0
        simd.affine(1 / state.unit, self.x, False, -state.centre / state.unit, state.grid.x, False, self.n)
        if state.centres:
            simd.axpby(1, state.grid.x, -1 / state.unit, state.centres, state.grid.x, self.n)
        state.tau = tau
        resume(state, gap)
        return 0

    cdef int start(self) except -1 nogil:
        self.by_gap, self.bound = True, 0
        self.size, self.fun = sqrt(simd.dot(self.b, self.b, self.n)), self.evaluate()
        if not isfinite(self.curvature * self.size * self.size):
            fail("f is not finite at zero; rescale the image")
        return RUNNING

    cdef int advance(self) except -1 nogil:
        cdef double units = self.curvature * self.state.unit * self.state.unit
        if not sweep(self.state, SWEEP, self.work):
            sweep(self.state, SWEEP, self.work)
        measure(self.state)
        self.work.poll(12.0 * self.n)
        read_image(self.state, self.x)
        self.fun, self.step = units * self.state.value, self.state.tau
        self.bound = max(self.bound, units * self.state.bound)
        return RUNNING

    cdef int certify(self) except -1 nogil:
        """The resolution is what rounding x may cost against the loss's slopes, which the flat image's bound."""
        cdef double rounding = self.work.eps * self.size * sqrt(self.curvature)
        cdef double flat = self.curvature * self.state.unit * self.state.unit * self.state.flat_value
        self.height, self.resolution = self.fun, rounding * (sqrt(2 * min(self.fun, flat)) + rounding)
        self.gap = max(self.fun - self.bound, 0) + 4 * DBL_EPSILON * self.fun if self.fun < INFINITY else INFINITY
        return 0

    cdef int conclude(self) except -1 nogil:
        round_point(self.x, self.n, self.work)
        self.fun = self.evaluate()
        return self.certify()

    cdef dict extras(self):
        cdef Denoising* state = self.state
        if not (self.nit and state.value > 0 and state.grid.radius > 0):
            return {}
        return {"_denoising": (dual_field(&state.grid, self.work), state.tau, 1 - state.bound / state.value)}


def route(Form form not None, Settings settings not None):
    cdef Term term
    for term in form.terms:
        if term.K is not None or term.function.traits.has_intercept:
            return None
    cdef Fit fit = form.fit(shape_of_point(form.functions, None, settings))
    if fit is None or not 0 < fit.factor * fit.weights.most < INFINITY:
        return None
    cdef bint is_weighted = fit.weights.least != fit.weights.most
    if is_weighted and not fit.rest.takes_steps():
        return None
    term = Term(fit.rest)
    cdef bint is_image = isinstance(term.h, GridVariation) and term.is_plain()
    cdef Traits traits = fit.rest.traits
    if not is_image and (traits.is_iterative or not (traits.has_prox and traits.has_value)):
        return None

    cdef Denoiser method = ImageDenoiser.__new__(ImageDenoiser) if is_image else OneProx.__new__(OneProx)
    method.prepare("weighted_denoise" if is_weighted else "denoise", settings, form.functions, None, NO_ARRAYS)
    method.f, method.g, method.constant, method.centre = fit.distance, fit.rest, form.constant, fit.centre
    method.b, method.curvature = data_of(fit.centre), fit.factor * fit.weights.most
    if is_weighted:
        (<OneProx>method).weigh(fit)
    cdef Objective objective
    if is_image:
        if least := fit.distance(fit.centre):  # else it is in that form already, and a large image is spared a copy
            method.constant, method.f = method.constant + least, method.curvature * LeastSquares(None, fit.centre)
        (<ImageDenoiser>method).variation, (<ImageDenoiser>method).factor = term.h, term.weight
        (<ImageDenoiser>method).load(settings.earlier)
    else:
        objective = new_objective(fit.distance, fit.rest, method.n, method.work, False)  # there are no columns to scale
        (<OneProx>method).objective = objective
        objective.has_gap |= traits.is_convex and traits.has_conjugate
    return method
