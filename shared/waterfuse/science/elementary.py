"""The logarithm and the sigmoid of float32 arrays.

OpenCV's logarithm is three times as fast as NumPy's, but only when Intel's routines do the work. Without them it may
lose a NaN, and OpenCV 5.1 returns memory that it never filled. With them, a NaN or a value that is out of range takes
twenty times as long as any other, so none is passed in.
"""

import cv2
import numpy as np

from waterfuse.science.arrays import Float32Array

_SMALLEST, _LARGEST = 1e-37, 1e37


def log(values: Float32Array) -> Float32Array:
    """The natural logarithm of each value, which is first held between 1e−37 and 1e37."""
    if values.size == 0 or not cv2.ipp.useIPP():
        return np.asarray(np.log(values.clip(_SMALLEST, _LARGEST)))
    if values.min() >= _SMALLEST and values.max() <= _LARGEST:  # NaN fails both
        return np.asarray(cv2.log(values), np.float32).reshape(values.shape)
    held = values.clip(_SMALLEST, _LARGEST)
    nan_or_zero = held * 0
    result = np.asarray(cv2.log(cv2.patchNaNs(held, _LARGEST)), np.float32).reshape(values.shape)
    result += nan_or_zero
    return result


def sigmoid(logit: Float32Array) -> Float32Array:
    """Probability from log odds, to within 1e−7. The hyperbolic tangent needs no guard against NaN or overflow."""
    probability = logit * np.float32(0.5)
    np.tanh(probability, out=probability)
    probability += 1
    probability *= 0.5
    return probability
