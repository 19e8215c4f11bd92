import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.special import eval_legendre

import rtfreq
from rtfreq._dsp.kernels import design_kernel, least_norm_kernel, moment_conditions

SHAPES = ["legendre", "minimum_variance", "taper"]


def powers(length, at, count):
    return (np.arange(length) - at) ** np.arange(count)[:, None]


def equation_b5(penalty, q, p, at):
    moments = powers(len(penalty), at, p).T
    inverse = np.linalg.inv(penalty)
    return inverse @ moments @ np.linalg.inv(moments.T @ inverse @ moments)[:, q] * math.factorial(q)


@given(st.integers(0, 4), st.integers(1, 4), st.integers(10, 300), st.floats(0, 1), st.sampled_from(SHAPES))
def test_moment_conditions_hold_at_any_order_and_position(q, excess, length, place, shape):
    p, at = q + excess, place * (length - 1)
    weights = design_kernel(length, (q, p), shape, at=at)
    moments = powers(length, at, p)
    error = moments @ weights - math.factorial(q) * (np.arange(p) == q)
    assert np.all(np.abs(error) <= 1e-9 * (np.abs(moments) @ np.abs(weights) + 1))


@pytest.mark.parametrize("q", range(4))
def test_the_legendre_shape_tends_to_equation_2_9(q):
    half = 500
    t = np.arange(1 - half, half) / half
    gamma = math.prod((q + k) / 2 for k in range(1, q + 2))
    limit = gamma * (eval_legendre(q, t) - eval_legendre(q + 2, t))
    np.testing.assert_allclose(design_kernel(len(t), (q, q + 2)) * half ** (q + 1), limit, atol=1e-3 * limit.max())


def test_minimum_variance_is_the_savitzky_golay_filter():
    from scipy.signal import savgol_coeffs

    expected = savgol_coeffs(21, 4, deriv=1, pos=17, use="dot")
    np.testing.assert_allclose(design_kernel(21, (1, 5), "minimum_variance", at=17), expected, atol=1e-10)


@pytest.mark.parametrize(("q", "p", "at"), [(0, 2, 7), (1, 3, 7), (1, 3, 14), (1, 2, 7), (2, 4, 2.5)])
@pytest.mark.parametrize("roughness", [0, 0.01, 3])
def test_minimal_loss_is_equation_b5_with_the_bias_in_the_penalty(q, p, at, roughness):
    covariance = toeplitz(0.6 ** np.arange(15))
    bias = roughness * powers(15, at, p + 1)[p] / math.factorial(p)
    weights = design_kernel(15, (q, p), "minimum_variance", at=at, covariance=covariance, roughness=roughness)
    np.testing.assert_allclose(weights, equation_b5(covariance + np.outer(bias, bias), q, p, at), atol=1e-6)


@pytest.mark.parametrize("order", [(0, 2), (1, 3)])
def test_tapered_kernels_use_p_plus_one_tapers_and_leak_less(order):
    weights = design_kernel(101, order, "taper")
    tapers = np.sin(np.pi * np.outer(np.arange(1, 102), np.arange(1, order[1] + 2)) / 102)
    np.testing.assert_allclose(tapers @ np.linalg.lstsq(tapers, weights)[0], weights, atol=1e-12)
    far = [np.abs(np.fft.rfft(w, 4040))[400:].max() for w in (weights, design_kernel(101, order))]
    assert far[0] < far[1] / 10


def test_extra_constraints_place_a_null():
    conditions, targets = moment_conditions(41, 0, 2, 20)
    hum = np.cos(0.3 * (np.arange(41) - 20))
    weights = least_norm_kernel(np.vstack([conditions, hum]), np.append(targets, 0), np.ones(41))
    assert weights @ (5 + 2 * np.arange(41) + 9 * hum) == pytest.approx(45)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"length": 1}, "length"),
        ({"length": 10**12}, "length"),
        ({"order": (2, 2)}, "order"),
        ({"order": 3}, "order"),
        ({"shape": "tapper"}, "did you mean 'taper'"),
        ({"at": 9}, "within"),
        ({"roughness": math.nan}, "roughness"),
        ({"roughness": 1}, "minimum_variance"),
        ({"shape": "minimum_variance", "covariance": -np.eye(9)}, "positive definite"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(rtfreq.Error, match=cause):
        design_kernel(**{"length": 9, **arguments})
