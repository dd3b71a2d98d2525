"""Routes for functions of a matrix, whose proxes take a decomposition each."""

import numpy as np

from fastprox._core.functions.calculus import Form
from fastprox._core.functions.penalties import NegativeLogDet
from fastprox._core.solvers import splitting
from fastprox._core.solvers.blocks.parts import has_direct_prox, primary_rank, takes_gradient
from fastprox._core.solvers.driver import Method, Settings, shape_of_point
from fastprox._core.solvers.splitting import Block


def two_proxes(form: Form, settings: Settings) -> Method | None:
    """Two terms of a matrix, each with an exact prox: ADMM needs the fewest of them, and they are dear."""
    shape = shape_of_point(form.functions, None, settings)
    parts = [term.function for term in form.terms] + ([] if form.elastic is None else [form.elastic])
    if not (form.is_convex and len(shape) == 2 and len(parts) == 2 and all(map(has_direct_prox, parts))):
        return None
    if any(takes_gradient(part) for part in parts):
        return None
    g, f = sorted(parts, key=primary_rank)
    sides = [[Block(h, None, shape, True), Block(None, None, shape, False, sign)] for h, sign in ((f, 1), (g, -1))]
    return splitting.admm(f, g, sides[0], sides[1], 0.0, None, None, True, shape, shape, 0, form.constant, settings)


def barrier_of_a_matrix(form: Form, settings: Settings) -> Method | None:
    """Its gradient takes one Cholesky factor, and its prox every eigenvector. It reads only x's symmetric part."""
    if len(form.terms) != 1 or form.elastic is None or not isinstance(form.terms[0].h, NegativeLogDet):
        return None
    f, shape = form.terms[0].function, shape_of_point(form.functions, None, settings)
    if not (f.is_smooth and has_direct_prox(f)):
        return None
    parts = [np.reshape(p, shape) if np.ndim(p) else p for p in splitting.entrywise_parts(form.elastic) or ()]
    if any(np.ndim(part) and not np.allclose(part, part.T, 1e-12, 0) for part in parts):
        return None
    slopes = np.broadcast_to(parts[0], shape).diagonal() + np.broadcast_to(parts[2], shape).diagonal()
    guess = np.diag(np.divide(1, slopes, out=np.ones(shape[0]), where=slopes > 0))  # the best diagonal matrix
    return splitting.quasi_newton(form, f, guess, shape, settings)
