"""Flood apart from usual water, and its depth."""

from collections.abc import Iterable

import cv2
import numpy as np

from waterfuse.science.arrays import BoolArray, ByteArray, Float32Array, put, zero_filled
from waterfuse.science.maps import NODATA
from waterfuse.science.thresholds import touching
from waterfuse.science.windows import MovingWindow, box_count

USUAL_PERCENT = 50
"""Ground that is wet more of the time than this is usual water, as in a monthly map."""

STANDING_MONTHS, STANDING_PERCENT = 10, 90
"""Longer than any wet season."""

SHORE_WINDOW_PX = 5
SPECK_WET_NEIGHBOURS = 7
DECIMETRES_A_METRE = 10


def usual_percent(
    occurrence: Float32Array | None, own: Float32Array | None, months: Iterable[ByteArray], shape: tuple[int, int]
) -> Float32Array:
    """The percent of time wet: the occurrence, and where that is unknown the mean of some monthly frequencies.

    The public occurrence ends years ago, so water that has since stood all year is usual too. Where the user's `own`
    has a value, that stands.
    """
    total, count = np.zeros(shape, np.uint16), np.zeros(shape, np.uint8)
    for frequency in months:
        seen = frequency != NODATA
        total += frequency * seen
        count += seen
    lately = np.divide(total, count, out=np.full(shape, np.nan, np.float32), where=count > 0)
    if occurrence is None:
        return lately
    has_stood = (count >= STANDING_MONTHS) & (lately > STANDING_PERCENT) & (own is None or np.isnan(own))
    return np.where(np.isnan(occurrence) | has_stood, lately, occurrence)


def beyond_usual(water: ByteArray, percent_wet: Float32Array) -> ByteArray:
    """1 for water beyond the usual extent, 0 for dry ground or usual water. Water on ground with no past is nodata."""
    flood = water.copy()
    wet = water == 1
    put(flood, 0, wet & (percent_wet > USUAL_PERCENT))
    put(flood, NODATA, wet & np.isnan(percent_wet))
    return flood


def is_untold(flood: float, unjudged: float, observed: float) -> bool:
    """Whether so much water lies on ground with no past that the flood found beside it would pass for none."""
    return unjudged > 0.01 * observed and unjudged > 10 * flood


def depth_dm(water: ByteArray, flood: ByteArray, elevation_m: Float32Array) -> ByteArray:
    """Flood depth by FwDET (Cohen et al. 2019): the height of the nearest shore, less that of the ground.

    A shore is where flood meets ground seen to be dry, so the rim of a cloud, of the scene or of usual water is none.
    Flood whose body of water has no shore is nodata.
    """
    has_height = ~np.isnan(elevation_m)
    # A dry speck in open water is speckle, and its height is that of the bed.
    speck = box_count(water == 1, 3) >= SPECK_WET_NEIGHBOURS
    flooded, dry = (flood == 1) & has_height, (water == 0) & has_height & ~speck
    shore, bank = touching(flooded, dry), touching(dry, flooded)
    # The waterline runs between the last wet pixel and the first dry one.
    level_m = MovingWindow(shore | bank, SHORE_WINDOW_PX).mean(elevation_m)
    metres = _carried_inward(level_m, shore, water == 1, flooded) - elevation_m
    measured = flooded & ~np.isnan(metres)
    decimetres = np.rint(np.clip(zero_filled(metres, measured) * DECIMETRES_A_METRE, 0, NODATA - 1))
    return np.where(measured | (flood == 0), decimetres.astype(np.uint8), np.uint8(NODATA))


def _carried_inward(level_m: Float32Array, shore: BoolArray, water: BoolArray, wanted: BoolArray) -> Float32Array:
    """The level at the nearest shore of the same body of water, or NaN if it has none."""
    surface_m = np.full(shore.shape, np.nan, np.float32)
    if not shore.any():
        return surface_m
    _, bodies, boxes, _ = cv2.connectedComponentsWithStats(water.view(np.uint8), connectivity=8)
    nearest = _nearest(shore)
    own = bodies[shore][nearest] == bodies
    put(surface_m, level_m[shore][nearest], own)
    # Across a cloud, the nearest shore may be another body's.
    for body in np.intersect1d(bodies[wanted & ~own], bodies[shore]):
        left, top, width, height, _ = boxes[body]
        box = np.s_[top : top + height, left : left + width]
        inside = bodies[box] == body
        its_shore = shore[box] & inside
        np.copyto(surface_m[box], level_m[box][its_shore][_nearest(its_shore)], where=inside)
    return surface_m


def _nearest(targets: BoolArray) -> np.typing.NDArray[np.int32]:
    """For each pixel, the place of the nearest target among the targets in row order."""
    _, labels = cv2.distanceTransformWithLabels(
        (~targets).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_5, labelType=cv2.DIST_LABEL_PIXEL
    )
    return np.asarray(labels, np.int32) - 1
