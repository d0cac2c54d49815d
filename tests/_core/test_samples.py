import numpy as np
import pytest

from mvnfit._core.samples import Samples


@pytest.mark.parametrize("p", [1, 2, 7, 32, 33])
def test_single_precision_stacks_are_whitened(rng, p):
    values = (np.eye(p) + 0.5) @ rng.normal(size=(5, p, 80)) * np.arange(1, p + 1)[:, None]
    roots = np.linalg.cholesky([np.atleast_2d(np.cov(each, bias=True)) for each in values])
    expected = np.linalg.solve(roots, values - values.mean(axis=-1, keepdims=True))
    np.testing.assert_allclose(Samples(values.astype(np.float32)).white, expected, atol=1e-3)


@pytest.mark.parametrize(
    "name",
    ["residuals", "loadings", "scale", "standardized", "correlation", "whitening", "white"],
)
def test_what_is_known_of_white_values_is_what_would_be_computed(rng, name):
    white = Samples(rng.exponential(size=(3, 4, 30))).white
    known, computed = Samples.of_white(white), Samples(white)
    np.testing.assert_allclose(getattr(known, name), getattr(computed, name), atol=1e-12)
