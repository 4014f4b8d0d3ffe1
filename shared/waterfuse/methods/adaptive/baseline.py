"""What earlier passes say of each pixel: its backscatter when it is not flooded, and when it was last land or water.

All of it rests on one figure, the brightness. Sentinel-1's VH over water stays at the noise floor in any wind, while
its VV rises as high as that of land. So brightness is the mean of both in dB, but no more than soil of that VH has.
"""

import cv2
import numpy as np
from numpy.typing import NDArray

from waterfuse.methods.adaptive.scorers import window_px
from waterfuse.science.arrays import BoolArray, Float32Array, put, zero_filled
from waterfuse.science.views import View
from waterfuse.science.windows import MovingWindow, box_sum

SOIL_VV_OVER_VH_DB = 9.0

PLAIN_LAND_DB = -14.5
"""A VH of −19 dB, which no wind gives to water."""
DARK_DB = -16.5
"""From about here down, one pass alone looks like water."""
OPEN_WATER_DB = -21.0
"""Most open water is darker than this, calm or rough. Of soil, only the smoothest and driest is."""
SURELY_DARK_DB = -22.0
CALM_WATER_DB = -23.5

HALVED_DB = 3.0
"""The drop that shows open water to be new."""

WEATHER_M = 1500
FEWEST_WITNESSES = 0.1
"""Where less of the ground than this is out of the water, what it says of the weather counts for less."""

NEVER = np.iinfo(np.int16).max
_FINEST_AVERAGED_M = 50


def brightness_db(view: View, pixel_m: float) -> Float32Array:
    """The brightness of a scored SAR scene, NaN where unseen."""
    level, vv = view.layers["level"], view.layers["vv"]
    if pixel_m < _FINEST_AVERAGED_M:  # `vv` is less smooth than `level`, until a coarse grid has averaged both
        vv = MovingWindow(~np.isnan(vv), 3).mean(vv)
    as_soil_db = level + level
    as_soil_db -= vv
    as_soil_db += SOIL_VV_OVER_VH_DB / 2
    return np.minimum(level, as_soil_db, out=as_soil_db)


class Weather:
    """How a pass differs from the few before it, apart from any flood.

    Wet snow, frost and drought darken all the land. A flood leaves the rest of it as bright as before, or brighter.
    """

    def __init__(self, now_db: Float32Array, pixel_m: float) -> None:
        self._now_db, self._size_px = now_db, window_px(WEATHER_M, pixel_m)
        self._total_db, self._count = np.zeros_like(now_db), np.zeros(now_db.shape, np.uint8)

    def add(self, then_db: Float32Array) -> None:
        """Take in one of the recent passes."""
        drop_db = then_db - self._now_db
        self._total_db += zero_filled(drop_db, seen := ~np.isnan(drop_db))
        self._count += seen

    def dimming_db(self, wet: BoolArray) -> Float32Array:
        """How much darker than lately the ground about each pixel is, away from what may be water. Never negative."""
        ground = self._count > 0
        land = ground & (cv2.dilate(wet.view(np.uint8), np.ones((5, 5), np.uint8)) == 0)
        mean_db = box_sum(zero_filled(self._total_db / self._count.clip(1, 255), land), self._size_px)
        witnesses = box_sum(ground, self._size_px)
        witnesses *= FEWEST_WITNESSES
        witnesses += 1
        mean_db /= np.maximum(witnesses, box_sum(land, self._size_px), out=witnesses)
        return mean_db.clip(0, np.inf, out=mean_db)


class Past:
    """The past of some pixels, gathered from the oldest pass on. Flooded passes are kept out of the baseline."""

    def __init__(self, pixels: int) -> None:
        self.passes, self.passes_since_water, self._unflooded = (np.zeros(pixels, np.int16) for _ in range(3))
        # The ages of the oldest pass, and of the first of an unbroken run of flooded ones up to the newest.
        self.oldest_days, self.flooded_since_days = (np.full(pixels, -1, np.int16) for _ in range(2))
        # The ages of the newest pass that was plainly land, and of the newest that was open water.
        self.land_days, self.water_days = (np.full(pixels, NEVER, np.int16) for _ in range(2))
        self.own_baseline = np.zeros(pixels, np.bool_)
        """Whether any of the baseline was seen from the same side and angle as the pass being judged."""
        self.usual_db, self.darkest_db, self.brightest_db, self._last_db = (
            np.full(pixels, np.nan, np.float32) for _ in range(4)
        )
        self._total_db = np.zeros(pixels, np.float32)

    def close(self) -> Float32Array:
        """Let go of what only adding needs, which over a sea is much. Returns the mean of the unflooded passes."""
        mean_db = self._total_db / self._unflooded.clip(1, NEVER)
        del self._total_db, self._last_db
        put(mean_db, np.nan, self.passes == 0)
        return mean_db

    def surplus_db(self, now_db: Float32Array, at: NDArray[np.intp] | slice = slice(None)) -> Float32Array:
        """By how much a drop exceeds that which shows a flood: negative for a smaller one, and NaN with no past.

        It takes more where the ground is still as bright as soil can be, and where the baseline has few passes.
        """
        now_db, unflooded = now_db[at], self._unflooded[at].clip(1, NEVER)
        needed_db = HALVED_DB + (now_db - SURELY_DARK_DB).clip(0, np.inf) + np.float32(HALVED_DB) / unflooded
        return self.usual_db[at] - now_db - needed_db

    def add(self, now_db: Float32Array, age_days: int, same_view: bool) -> None:
        """Take in a pass that is newer than all so far."""
        seen, water = ~np.isnan(now_db), now_db <= OPEN_WATER_DB
        put(self.oldest_days, age_days, seen & (self.passes == 0))
        self.passes += seen
        put(self.land_days, age_days, now_db >= PLAIN_LAND_DB)
        put(self.water_days, age_days, water)
        self.passes_since_water += seen
        self.passes_since_water *= ~water

        dropped = np.flatnonzero(self.usual_db - now_db >= HALVED_DB)
        was_flooded = self.flooded_since_days[dropped] >= 0
        # A flood goes on while the ground stays dark, so that a windy or shallow day does not enter the baseline.
        flooded = (was_flooded & (now_db[dropped] < PLAIN_LAND_DB)) | (self.surplus_db(now_db, dropped) >= 0)
        self.flooded_since_days[dropped[flooded & ~was_flooded]] = age_days
        unflooded_db = now_db.copy()
        unflooded_db[dropped[flooded]] = np.nan
        self._add_to_baseline(unflooded_db, same_view)

    def _add_to_baseline(self, now_db: Float32Array, same_view: bool) -> None:
        """The baseline is the darker of the last two passes, moved half way to the darkest of all.

        Rain brightens soil for a pass or two, and ground that has been dark when dry may be so again.
        """
        counts = ~np.isnan(now_db)
        put(self.flooded_since_days, -1, counts)
        if same_view:
            self.own_baseline |= counts
        self._unflooded += counts
        self._total_db += zero_filled(now_db, counts)
        np.fmin(self.darkest_db, now_db, out=self.darkest_db)
        np.fmax(self.brightest_db, now_db, out=self.brightest_db)
        recent_db = np.fmin(now_db, self._last_db)
        usual_db = self.darkest_db.clip(SURELY_DARK_DB, np.inf)  # anything darker may have been water
        usual_db += recent_db
        usual_db *= 0.5
        put(self.usual_db, np.minimum(recent_db, usual_db, out=usual_db), counts)
        put(self._last_db, now_db, counts)
