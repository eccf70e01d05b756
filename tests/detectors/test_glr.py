import numpy as np
import pytest

from fdd_core.detectors.glr import correlate, precisions


def test_precisions_are_the_inverses_of_the_widened_covariance_of_the_outputs_present():
    root = np.random.default_rng(0).standard_normal((4, 4)) * np.array([[1e-4], [1], [10], [1e4]])
    covariance = root @ root.T
    extra = np.diag(covariance) * [[0, 0, 0, 0], [1e-9, 2, 0, 1e9], [np.inf, 1, np.inf, 0], [np.inf] * 4]
    for row, found in zip(extra, precisions(covariance, extra), strict=True):
        present, expected = np.ix_(*[np.isfinite(row)] * 2), np.zeros((4, 4))
        widened = (covariance + np.diag(row))[present]
        units = np.sqrt(np.outer(np.diag(widened), np.diag(widened)))
        expected[present] = np.linalg.inv(widened / units) / units
        np.testing.assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize(("rows", "ages"), [(30, 3), (30, 8), (30, 11), (5, 11), (1, 6)])
def test_correlating_is_the_plain_sum_as_far_as_the_series_goes(rows, ages):
    rng = np.random.default_rng(0)
    series, kernels = rng.standard_normal((rows, 3)), rng.standard_normal((2, ages, 3))
    kernels[0, 1:8, 1] = 0
    sums = [[np.sum(each[: rows - t] * series[t : t + ages]) for each in kernels] for t in range(rows)]
    np.testing.assert_allclose(correlate(series, kernels), sums, atol=1e-12)
