import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastprox as fp

X = np.array([3.0, -0.5, 4.0, -2.0, 1.0])


@pytest.mark.parametrize(
    "indices", [[0, 2], [-3, -5], slice(0, 3, 2), slice(2, None, -2), np.array([True, False, True, False, False])]
)
def test_every_kind_of_index_picks_its_entries_and_frees_the_rest(indices):
    f = fp.SeparableSum([(fp.L2Ball(), indices)])
    assert_allclose(f.prox(X), [0.6, -0.5, 0.8, -2, 1])
    assert (f(X), f(f.prox(X))) == (np.inf, 0)


def test_an_open_slice_takes_any_size():
    f = fp.SeparableSum([(fp.SquaredNorm(3), slice(0, 2)), (fp.SquaredNorm(2), slice(2, None))])
    assert (f.lipschitz, f.strong_convexity) == (3, 2)
    for n in 5, 3, 5:
        assert_allclose(f.gradient(X[:n]), X[:n] * [3, 3, 2, 2, 2][:n])


def test_a_free_entry_has_no_curvature():
    f = fp.SeparableSum([(fp.SquaredNorm(3), [0]), (fp.SquaredNorm(2), [2])])
    assert f.strong_convexity == 0
    assert_allclose(f.gradient(X), [9, 0, 8, 0, 0])


def test_blocks_that_tile_fix_the_size_and_give_a_gap():
    g = fp.SeparableSum([(fp.L1Norm(), slice(0, 2)), (fp.L2Ball(), [4, 3, 2])])
    result = fp.proximal_gradient(fp.SquaredNorm().precompose(1.0, -X), g, tol=1e-12)
    assert result.criterion == "gap"
    assert_allclose(result.x, [2, 0, *X[2:] / np.sqrt(21)], atol=1e-6)
    with pytest.raises(ValueError, match="shape"):
        g(np.ones(6))


def test_a_block_has_the_shape_of_its_indices():
    f = fp.SeparableSum([(fp.Custom(np.linalg.det), [[0, 1], [2, 3]]), (fp.Custom(lambda x: x.ndim), [4])])
    assert f(X) == pytest.approx(-4 + 1)


def test_entrywise_blocks_keep_a_prox_with_bounds():
    for second in fp.SquaredNorm(), fp.LeastSquares(None, np.zeros(3)):
        f = fp.SeparableSum([(fp.L1Norm(), slice(0, 2)), (second, slice(2, 5))]) + fp.Box(0, 1.5)
        assert_allclose(f.prox(X), [1.5, 0, 1.5, 0, 0.5])


@pytest.mark.parametrize(
    ("blocks", "error", "message"),
    [
        ([], ValueError, "at least one"),
        ([fp.Zero()], TypeError, "pairs"),
        ([(abs, [0])], TypeError, "Function"),
        ([(fp.Zero(), [0.5])], TypeError, "integers"),
        ([(fp.Zero(), [0, 0])], ValueError, "overlap"),
        ([(fp.Zero(), [4]), (fp.Zero(), slice(-1, None))], ValueError, "overlap"),
        ([(fp.Zero(), [5])], ValueError, "only 5 entries"),
        ([(fp.Linear([1, 2]), [0, 1, 2])], ValueError, "block 0"),
    ],
)
def test_bad_blocks_are_named(blocks, error, message):
    with pytest.raises(error, match=message):
        fp.SeparableSum(blocks)(X)


def test_an_image_in_a_block_is_solved_within_bounds():
    image, variation, box = np.random.default_rng(0).standard_normal((3, 4)), fp.TotalVariation2D(0.1), fp.Box(0.0, 1.0)
    g = fp.SeparableSum([(variation, np.arange(12).reshape(3, 4))]) + box
    result = fp.minimize(fp.LeastSquares(np.eye(12), image.ravel()), g)
    assert_allclose(result.x, (variation + box).prox(image).ravel(), atol=1e-3)
