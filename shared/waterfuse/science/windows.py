"""Moving-window statistics over the valid pixels alone."""

from functools import lru_cache
from typing import Any, cast

import cv2
import numpy as np
from numpy.typing import NDArray

from waterfuse.science.arrays import BoolArray, ByteArray, Float32Array, put, zero_filled


def box_sum(values: Float32Array | BoolArray, width_px: int, height_px: int | None = None) -> Float32Array:
    """The sum over a box about each pixel. Ground beyond the array adds nothing."""
    size = (width_px, height_px or width_px)
    terms: NDArray[Any] = values.view(np.uint8) if values.dtype == np.bool_ else values
    return cast(Float32Array, cv2.boxFilter(terms, cv2.CV_32F, size, normalize=False, borderType=cv2.BORDER_CONSTANT))


def box_count(mask: BoolArray, size_px: int) -> ByteArray:
    """How many pixels are true in a square about each, up to 255. Ground beyond the array adds nothing."""
    if not mask.any():
        return np.zeros(mask.shape, np.uint8)
    size = (size_px, size_px)
    return cast(
        ByteArray, cv2.boxFilter(mask.view(np.uint8), -1, size, normalize=False, borderType=cv2.BORDER_CONSTANT)
    )


class MovingWindow:
    """A square window that skips invalid pixels. Results are NaN where the centre pixel is invalid.

    Where all are valid nothing is counted, and the result is the same to the last bit.
    """

    def __init__(self, valid: BoolArray, size_px: int) -> None:
        self._valid = valid
        self._size_px = size_px
        self._weight = None
        if not valid.all():
            count = box_sum(valid, size_px)
            put(count, np.nan, ~valid)
            self._weight = np.divide(np.float32(size_px**2), count, out=count)

    def mean(self, values: Float32Array) -> Float32Array:
        """The mean of the window."""
        return self._average(self._filled(values))

    def mean_and_deviation(self, values: Float32Array) -> tuple[Float32Array, Float32Array]:
        """The mean and the population standard deviation of the window."""
        filled = self._filled(values)
        mean, variance = self._average(filled), self._average(np.square(filled))
        variance -= np.square(mean)
        # Rounding can leave the variance of a flat window just under zero.
        return mean, np.sqrt(np.abs(variance, out=variance), out=variance)

    def _filled(self, values: Float32Array) -> Float32Array:
        return values if self._weight is None else zero_filled(values, self._valid)

    def _average(self, filled: Float32Array) -> Float32Array:
        size = self._size_px
        mean = cast(Float32Array, cv2.boxFilter(filled, cv2.CV_32F, (size, size), borderType=cv2.BORDER_CONSTANT))
        if self._weight is not None:
            mean *= self._weight
        else:
            for edge, weight in _edge_weights(filled.shape, size):
                mean[edge] *= weight
        return mean


@lru_cache(maxsize=64)
def _edge_weights(shape: tuple[int, int], size_px: int) -> list[tuple[tuple[slice, slice], Float32Array]]:
    """The four margins of an array in which a window hangs over its edge, each with what makes up for that."""
    down, across = (box_sum(np.ones((1, side), np.float32), size_px, 1)[0] for side in shape)
    top, left = (min(size_px // 2, side) for side in shape)
    bottom, right = max(shape[0] - top, top), max(shape[1] - left, left)
    edges = np.s_[:top, :], np.s_[bottom:, :], np.s_[top:bottom, :left], np.s_[top:bottom, right:]
    return [(edge, np.float32(size_px**2) / np.outer(down[edge[0]], across[edge[1]])) for edge in edges]
