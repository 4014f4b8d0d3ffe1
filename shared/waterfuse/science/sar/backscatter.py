"""SAR backscatter in its three units."""

import math
from enum import StrEnum

import numpy as np

from waterfuse.science.arrays import BoolArray, Float32Array, put, zero_filled
from waterfuse.science.elementary import log
from waterfuse.science.windows import box_count, box_sum

# Beyond these, a value is an undeclared fill such as −9999, or the logarithm of one.
LOWEST_DB, HIGHEST_DB = -70.0, 60.0
_USUAL_FILLS = (-9999, -999, -1, 255, 9999, 32767, 65535)

# Sentinel-1 IW incidence angles that are free of border noise (Mullissa et al. 2021).
LOWEST_INCIDENCE_DEG, HIGHEST_INCIDENCE_DEG = 30.64, 45.24

NOISE_FLOOR_DB = -22.0
"""The most that Sentinel-1's thermal noise may be, by its specification."""
RIM_DB = -35.0
"""On calm water, only speckle takes VV this far under it, and only in a few pixels. In a rim most pixels are."""
EDGE_WINDOW_PX = 7
EDGE_HALO_PX = 3 * (EDGE_WINDOW_PX // 2)
_SPARSE_SHARE = 0.1  # of all pixels: windows that hold more are sooner counted by a filter
CROSS_POLAR_DB = 8.0
"""About how far VH lies under VV, over land and water alike."""
SMOOTH_VV_DB = -15.0
"""Ground this dark in VV has its VH under the noise floor."""
LOWEST_VH_DB = -35.0

# Speckle spreads VV over VH by 3.6 to 5.8 dB in Sen1Floods11 and OPERA chips. Amplitude read as power shows half that.
SPECKLED_SPREAD_DB = 3.2


class Units(StrEnum):
    """How backscatter is expressed."""

    DB = "db"
    POWER = "power"
    AMPLITUDE = "amplitude"

    @classmethod
    def named(cls, text: str) -> "Units | None":
        """The units that a word stands for, if any."""
        others = {"decibel": cls.DB, "decibels": cls.DB, "intensity_db": cls.DB, "intensity": cls.POWER}
        return (others | {str(each): each for each in cls}).get(text.strip().lower())


def to_db(values: Float32Array, units: Units) -> Float32Array:
    """Backscatter in dB, which may be the same array. Zeros, in any unit, and impossible values become NaN."""
    if units is Units.DB:
        put(values, np.nan, values == 0)
    else:
        values = log(values)
        values *= np.float32((10 if units is Units.POWER else 20) / math.log(10))
    if not (values.size and values.min() >= LOWEST_DB and values.max() <= HIGHEST_DB):  # NaN fails both
        put(values, np.nan, (values < LOWEST_DB) | (values > HIGHEST_DB))
    return values


def undeclared_fill(vv: Float32Array, vh: Float32Array) -> BoolArray:
    """Where both stored bands have the same usual fill, which a scale could make a possible value."""
    same: BoolArray = vv == vh
    if same.any():
        same[same] = np.isin(vv[same], _USUAL_FILLS)
    return same


def typical_db(values: Float32Array, units: Units) -> float:
    """The median of some valid pixels, in dB. Minus infinity if most of them are clipped to zero."""
    median = float(np.median(values))
    if units is Units.DB:
        return median
    return (10 if units is Units.POWER else 20) * math.log10(median) if median > 0 else -math.inf


def is_possible(vv: Float32Array, vh: Float32Array | None, units: Units) -> bool:
    """Whether some valid pixels can be a scene's backscatter in some units: from a noisy rim to a city."""
    if vh is None:
        return LOWEST_DB < typical_db(vv, units) < HIGHEST_DB
    vv_db, vh_db = typical_db(vv, units), typical_db(vh, units)
    is_vh_clipped = vh_db == -math.inf and float(np.median(vh)) > -0.01
    return -50 < vv_db < 4 and (is_vh_clipped or (-55 < vh_db < -4 and vv_db - vh_db < 22))


def border_noise(incidence_deg: Float32Array) -> BoolArray:
    """The near and far edges of a GRD swath, whose dark noise would pass for water."""
    return (incidence_deg < LOWEST_INCIDENCE_DEG) | (incidence_deg > HIGHEST_INCIDENCE_DEG)


def mend_edges(vv_db: Float32Array, vh_db: Float32Array) -> None:
    """Blank a swath's dark rim, and restore VH that was clipped at the noise floor. It looks `EDGE_HALO_PX` around.

    Removing thermal noise leaves no VH on calm water. A VH that is missing for no such reason stays NaN.
    """
    size = EDGE_WINDOW_PX
    if _may_have_rim(vv_db, deep := vv_db < RIM_DB):
        core = deep & (box_count(deep, size) >= box_count(vv_db >= RIM_DB, size))
        put(vv_db, np.nan, (box_count(core, size) > 0) & (vv_db < NOISE_FLOOR_DB))
    if not (no_vh := np.isnan(vh_db)).any():
        return
    has_vv = ~np.isnan(vv_db)
    if not (clipped := has_vv & no_vh).any():
        return
    vv_near, vh_near = _mean_near(vv_db, has_vv), _mean_near(vh_db, has_vv & ~no_vh)
    restored = np.fmin(vv_db - CROSS_POLAR_DB, vh_near).clip(LOWEST_VH_DB, np.inf)
    put(vh_db, restored, clipped & ((vv_near < SMOOTH_VV_DB) | ~np.isnan(vh_near)))


def _may_have_rim(vv_db: Float32Array, deep: BoolArray) -> bool:
    """False if the deep pixels are few, and each is outnumbered in its window, as speckle is."""
    size, places = EDGE_WINDOW_PX, np.flatnonzero(deep)
    if len(places) * size**2 > deep.size * _SPARSE_SHARE:
        return True
    steps = np.arange(size) - size // 2
    rows, columns = (axis[:, None] + steps for axis in np.unravel_index(places, deep.shape))
    down, across = rows.clip(0, deep.shape[0] - 1), columns.clip(0, deep.shape[1] - 1)
    near_db = vv_db[down[:, :, None], across[:, None]]
    near_db[(down != rows)[:, :, None] | (across != columns)[:, None]] = np.nan
    return bool(((near_db < RIM_DB).sum(axis=(1, 2)) >= (near_db >= RIM_DB).sum(axis=(1, 2))).any())


def _mean_near(values: Float32Array, valid: BoolArray) -> Float32Array:
    count = box_count(valid, EDGE_WINDOW_PX).astype(np.float32)
    put(count, np.nan, count == 0)
    return np.divide(box_sum(zero_filled(values, valid), EDGE_WINDOW_PX), count, out=count)


def guess_units(vv: Float32Array, vh: Float32Array) -> tuple[Units | None, bool]:
    """The units in which some valid pixels are ordinary Sentinel-1 backscatter, and whether no others would do.

    A scene's median VH lies between about −32 and −10 dB. VV is at least 4.5 dB brighter, and over ground as bright as
    forest at most 7 dB. Amplitude read as power halves every one of these figures.
    """
    typical_vv, typical_vh = float(np.median(vv)), float(np.median(vh))
    # Removing thermal noise can leave most of a linear VH at or under zero, but not most of VV.
    if typical_vv < 0 or typical_vh < -1:
        return Units.DB if max(typical_vv, typical_vh) > LOWEST_DB else None, True
    if typical_vv > 10:
        return None, True
    if typical_vh < 0.025:
        return Units.POWER, True
    if typical_vv < (3.3 if typical_vh >= 0.1 else 2.8) * typical_vh:
        return Units.AMPLITUDE, True
    if typical_vh >= 0.035 and (typical_vv > 5 * typical_vh or _ratio_spread_db(vv, vh) < SPECKLED_SPREAD_DB):
        return None, False  # a city or filtered forest in power; windy water or bare ground in amplitude
    return Units.POWER, False


def _ratio_spread_db(vv: Float32Array, vh: Float32Array) -> float:
    """The interquartile range of VV over VH, taking them for power."""
    positive = (vv > 0) & (vh > 0)
    low, high = np.percentile(vv[positive] / vh[positive], [25, 75]) if positive.any() else (1, 1)
    return 10 * math.log10(high / low)
