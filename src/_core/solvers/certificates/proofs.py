"""Checks that a sum of functions has no minimiser, against its own matrices, whatever found the proof.

Each zero is checked against its own terms, so a proof is exact for matrices whose entries differ from the user's by
at most ROUNDING of themselves.
"""

from itertools import cycle, islice
from math import inf
from typing import Any, NamedTuple

import numpy as np

from fastprox._core.functions.base import traits
from fastprox._core.functions.pieces import Chain, Piece
from fastprox._core.runtime.convert import Array

ROUNDING = 1e-13  # of a sum's terms; far below the spread of timestamps over their level
CLEAR = 1e-10  # of its terms: what a sum must exceed to count as more than zero


class Rows(NamedTuple):
    """lower <= K x <= upper, which a piece's domain asks."""

    K: Chain
    lower: Array
    upper: Array


class Slopes(NamedTuple):
    """A piece's Recession, as a function of x."""

    K: Chain
    low: Array
    high: Array
    is_strict: Array
    price: float | None
    lifts: Any  # with no columns if there is no price


def rows_of(piece: Piece) -> list[Rows]:
    found = []
    for lower, upper, rows in piece.h._domain(piece.K.m):
        shift = Chain([rows], piece.K.m).forward(piece.shift)
        found.append(Rows(piece.K.then(rows), lower - shift, upper - shift))
    return found


def slopes_of(piece: Piece) -> list[Slopes]:
    """A weight of zero leaves only the domain."""
    kind, found = traits(piece.h), []
    for low, high, rows, is_strict, price, lifts in piece.h._recession(piece.K.m):
        K = piece.K.then(rows)
        low, high = (np.full(K.m, np.ravel(end), float) for end in (low, high))
        for end in (low, high):
            end[np.isfinite(end)] *= piece.weight
        is_strict = np.full(K.m, is_strict) & (piece.weight > 0)
        lifts = np.ones((K.m, int(price is not None))) if lifts is None else lifts
        found.append(Slopes(K, low, high, is_strict, None if price is None else piece.weight * price, lifts))
    return [] if piece.weight == 0 and (kind["is_norm"] or kind["is_quadratic"]) else found


def meets(constraints: list[Rows], x: Array, room: float) -> bool:
    """Each row, to within `room` times its terms."""
    for K, lower, upper in constraints:
        z, slack = K.forward(x), room * K.sizes(x)
        if not np.all((lower - slack <= z) & (z <= upper + slack)):
            return False
    return True


def is_farkas(G: Any, lower: Array, upper: Array, y: Array, room: float) -> bool:
    """G.T y = 0, yet y . z < 0 for every z within the bounds, by more than `room` times the terms."""
    terms = y[y != 0] * np.where(y > 0, upper, lower)[y != 0]
    return bool(terms.sum() < -room * abs(terms).sum() and np.all(abs(G.T @ y) <= ROUNDING * (abs(G).T @ abs(y))))


def is_descent(pieces: list[Slopes], d: Array, offsets: Array, rest: float = 0.0) -> bool:
    """From every point of its domain, the sum falls for ever along d: at a steady rate, or with a rate of zero that a
    strict term stays below. `offsets` holds the t of each piece that has a price, or repeats to do so,
    and `rest` the rate of other terms."""
    rate, size, is_below = rest, rest, False
    given = cycle(offsets)
    for K, low, high, is_strict, price, lifts in pieces:
        t = np.fromiter(islice(given, lifts.shape[1]), float)
        z, sizes = K.forward(d) + lifts @ t, K.sizes(d) + abs(lifts) @ abs(t)
        moves = ~(abs(z) <= ROUNDING * sizes)
        slopes = np.where(z > 0, high, low)[moves]
        rate += slopes @ z[moves] + (price or 0) * t.sum()
        size += abs(slopes) @ np.maximum(sizes, abs(z))[moves] + abs((price or 0) * t).sum()
        is_below |= bool(np.any(is_strict & (abs(z) > CLEAR * sizes)))
    return bool(size < inf and (rate < -CLEAR * size or (is_below and rate <= ROUNDING * size)))
