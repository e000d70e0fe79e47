"""Comparisons that fail on NaN and on empty arrays, both of which NumPy's own lets pass."""

import numpy as np


def assert_close(found, expected, **tolerances):
    assert np.size(found) > 0, "there is nothing to compare"
    np.testing.assert_allclose(found, expected, equal_nan=False, **tolerances)  # noqa: TID251
