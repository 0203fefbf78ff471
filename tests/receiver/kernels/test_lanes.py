import numpy as np
import pytest
from numba import njit

from receiver.kernels.lanes import WIDTH, exp2, load, log, store


@njit
def both(x, powers, logarithms):
    for at in range(0, len(x), WIDTH):
        store(powers, at, exp2(load(x, at)))
        store(logarithms, at, log(exp2(load(x, at))))


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_exp2_and_log_keep_their_stated_accuracy(precision):
    x = np.linspace(-120, 120, 1000 * WIDTH, dtype=precision)
    x[0] = -np.inf
    powers, logarithms = np.empty_like(x), np.empty_like(x)
    both(x, powers, logarithms)
    np.testing.assert_allclose(powers[1:], np.exp2(x[1:].astype(float)), rtol=4e-6)
    np.testing.assert_allclose(logarithms, np.log(powers.astype(float)), rtol=2e-7, atol=2e-7)
    assert powers[0] == 2 * np.finfo(precision).tiny
