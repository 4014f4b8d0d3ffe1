import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from waterfuse.methods.adaptive.scene_fit import _regression


@pytest.mark.parametrize("noise", [0, 1, 10])
def test_the_regression_is_that_of_scikit_learn(noise):
    random = np.random.default_rng(0)
    rows = random.normal([-15, 0, 300, 1], [4, 1, 90, 0], (2000, 4)).astype(np.float32)
    wet, weights = rows[:, 0] + rows[:, 1] + random.normal(0, noise, 2000) < -20, random.uniform(0.1, 30, 2000)
    standard = (rows - rows.mean(axis=0, dtype=float)) / (rows.std(axis=0, dtype=float) + 1e-3)
    theirs = LogisticRegression(solver="newton-cholesky", tol=1e-10).fit(standard, wet, weights)
    intercept, *slopes = _regression(rows, wet, weights)
    assert intercept + rows @ slopes == pytest.approx(theirs.decision_function(standard), rel=0.01, abs=0.02)
