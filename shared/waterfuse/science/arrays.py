"""Names for the arrays that the science passes around."""

from collections.abc import Callable, Mapping
from typing import Any, cast

import cv2
import numpy as np
from numpy.typing import NDArray

Float32Array = NDArray[np.float32]
BoolArray = NDArray[np.bool_]
ByteArray = NDArray[np.uint8]

Layers = Mapping[str, Float32Array]
"""Named arrays of one shape, with NaN where unobserved."""

# This bounds a kernel's float32 temporaries to 11 MB each, within a last-level cache. Smaller strips were measured to
# lose more to their halos, and to being joined, than they gain.
STRIP_PIXELS = 2_700_000
_OPENCV_TYPES = "?BbHhifd"


def in_strips(kernel: Callable[[Layers], Layers], bands: Layers, halo_px: int) -> dict[str, Float32Array]:
    """Run a kernel that looks `halo_px` around each pixel, a few rows at a time, with the result of one whole run."""
    height, width = next(iter(bands.values())).shape
    rows = max(STRIP_PIXELS // width, 12 * halo_px, 1)
    if rows >= height:
        return dict(kernel(bands))
    result: dict[str, Float32Array] = {}
    for top in range(0, height, rows):
        start = max(top - halo_px, 0)
        strip = kernel({name: band[start : top + rows + halo_px] for name, band in bands.items()})
        for name, layer in strip.items():
            if name not in result:
                result[name] = np.empty((height, width), np.float32)
            result[name][top : top + rows] = layer[top - start : top - start + rows]
    return result


def put(target: NDArray[Any], values: NDArray[Any] | float, where: BoolArray) -> None:
    """Copy values into an array in some places. Under a ragged mask `np.copyto` takes twenty times as long."""
    if not where.any():
        return
    if target.ndim not in {1, 2} or target.strides[-1] != target.itemsize or target.dtype.char not in _OPENCV_TYPES:
        np.copyto(target, values, where=where)
        return
    source = values if isinstance(values, np.ndarray) else np.full_like(target, values)
    source, target, where = np.atleast_2d(source, target, where)
    if target.dtype == np.bool_:
        source, target = source.view(np.uint8), target.view(np.uint8)
    cv2.copyTo(source.astype(target.dtype, copy=False), where.view(np.uint8), target)


def zero_filled(values: Float32Array, valid: BoolArray) -> Float32Array:
    """A copy with zero wherever `valid` is false, ready for sums."""
    if values.ndim not in {1, 2} or values.size == 0:
        return np.where(valid, values, 0)
    return cast(Float32Array, cv2.copyTo(*np.atleast_2d(values, valid.view(np.uint8))).reshape(values.shape))


def to_bytes(values: Float32Array, scale: float, offset: float = 0) -> ByteArray:
    """Values × scale + offset, rounded and held between 0 and 255. NaN gives any byte."""
    return cast(ByteArray, cv2.addWeighted(values, scale, values, 0, offset, dtype=cv2.CV_8U))
