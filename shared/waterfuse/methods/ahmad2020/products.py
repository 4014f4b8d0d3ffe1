"""What each sensor says of a tile in the window about a day."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np

from waterfuse.methods.ahmad2020.composites import median_composite
from waterfuse.methods.ahmad2020.dswe import Dswe, Relief, terrain_filtered
from waterfuse.methods.ahmad2020.scoring import MNDWI_RANGE, VV_RANGE_DB
from waterfuse.methods.base import Evidence, Pass
from waterfuse.methods.witness import note
from waterfuse.science.arrays import BoolArray, ByteArray, Float32Array
from waterfuse.science.maps import NODATA, Source
from waterfuse.science.views import View

# The classes from the most water-like to the least, and then the states that say nothing.
_BY_CONFIDENCE = [Dswe.HIGH, Dswe.MODERATE, Dswe.WETLAND, Dswe.LOW, Dswe.NOT_WATER, Dswe.MASKED, Dswe.ABSENT]
_RANK = np.argsort(_BY_CONFIDENCE).astype(np.uint8)


@dataclass(frozen=True)
class Classes:
    """A `Dswe` for each pixel, and how many days from the mapped one it was taken."""

    state: ByteArray
    age_days: ByteArray

    @property
    def clear(self) -> BoolArray:
        """Where the ground was seen."""
        return self.state < Dswe.MASKED.value

    def or_wetter(self, other: "Classes") -> "Classes":
        """The more water-like of two sensors' classes; of two alike, the nearer in time."""
        wetter = (_RANK[other.state] < _RANK[self.state]) | (
            (other.state == self.state) & (other.age_days < self.age_days)
        )
        return Classes(np.where(wetter, other.state, self.state), np.where(wetter, other.age_days, self.age_days))


@dataclass(frozen=True)
class Composite:
    """A median over the window, NaN where nothing was seen, and the days to the nearest scene in it."""

    values: Float32Array
    age_days: ByteArray

    @property
    def seen(self) -> BoolArray:
        """Where there is a value."""
        return ~np.isnan(self.values)


def own_footprint(evidence: Evidence) -> BoolArray:
    """The ground under the day's own scenes."""
    covered = np.zeros(evidence.shape, np.bool_)
    for view in (each.view() for each in evidence.passes if each.age_days == 0):
        covered |= view.seen | view.obscured
    return covered


def nearest_classes(evidence: Evidence, sensor: str, relief: Relief | None) -> Classes:
    """Each pixel's class in the sensor's nearest scene that covers it. Of scenes equally near, a clear one counts."""
    result = Classes(np.full(evidence.shape, Dswe.ABSENT, np.uint8), np.full(evidence.shape, NODATA, np.uint8))
    passes = [each for each in evidence.passes if each.sensor == sensor]
    for each in sorted(passes, key=lambda each: (abs(each.age_days), -each.age_days)):
        days = abs(each.age_days)
        open_to = ~result.clear & (result.age_days >= days)
        if not open_to.any():
            break
        state = _state(each, evidence, relief)
        taken = open_to & (state != Dswe.ABSENT.value)
        note(taken, **{f"{sensor}_scored": partial(_state, each, evidence, None)})
        np.copyto(result.state, state, where=taken)
        np.copyto(result.age_days, np.uint8(days), where=taken)
    return result


def vv_composite(evidence: Evidence) -> Composite:
    """The median VV, in dB."""

    def usable_vv(view: View) -> Float32Array:
        return np.where(view.layers["usable"] == 1, view.layers["vv"], np.float32(np.nan))

    return _composite(evidence, Source.SAR, usable_vv, VV_RANGE_DB)


def mndwi_composite(evidence: Evidence) -> Composite:
    """The median MNDWI of the clear views."""
    return _composite(evidence, Source.OPTICAL, lambda view: view.layers["mndwi"], MNDWI_RANGE)


def _state(scene: Pass, evidence: Evidence, relief: Relief | None) -> ByteArray:
    view = scene.view()
    state = np.nan_to_num(view.layers["dswe"], nan=Dswe.ABSENT.value).astype(np.uint8)
    state[view.obscured & ~view.missing] = Dswe.MASKED
    if relief is None:
        return state
    from astral import Observer, sun

    observer = Observer(longitude=evidence.centre[0], latitude=evidence.centre[1])
    shade = relief.hillshade(sun.azimuth(observer, scene.time), sun.elevation(observer, scene.time))
    return terrain_filtered(state, relief.slope_percent, shade)


def _composite(
    evidence: Evidence, source: Source, layer_of: Callable[[View], Float32Array], value_range: tuple[float, float]
) -> Composite:
    nearest = np.full(evidence.shape, NODATA, np.uint8)

    def days(passes: Iterable[Pass]) -> Iterator[Float32Array]:
        # A day has one vote, or the strip where two frames overlap would have two.
        for age_days, frames in groupby(passes, lambda each: each.age_days):
            layer = np.full(evidence.shape, np.nan, np.float32)
            for frame in frames:
                np.copyto(layer, layer_of(frame.view()), where=np.isnan(layer))
            np.minimum(nearest, abs(age_days), out=nearest, where=~np.isnan(layer))
            yield layer

    passes = (each for each in evidence.passes if each.source is source)
    return Composite(median_composite(days(passes), evidence.shape, value_range), nearest)
