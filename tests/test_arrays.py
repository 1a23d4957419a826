import numpy as np

from switchmon.arrays import rounded


def test_rounding_agrees_with_printing_seven_digits():
    rng = np.random.default_rng(0)
    values = rng.normal(size=5000) * 10.0 ** rng.integers(-10, 6, 5000)
    assert rounded(values).tolist() == [float(f"{value:.7g}") for value in values]


def test_rounding_keeps_zero_and_any_magnitude():
    values = np.array([0.0, 1.234567e-200, -7.654321e200, np.inf])
    np.testing.assert_allclose(rounded(values), values, rtol=1e-12)
