"""Judging one SAR pass against the place's own past: new water, usual water, dark dry ground, or no telling."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Any, Self

import cv2
import numpy as np
from numpy.typing import NDArray

from waterfuse.methods.adaptive import history
from waterfuse.methods.adaptive.baseline import (
    CALM_WATER_DB,
    DARK_DB,
    HALVED_DB,
    NEVER,
    OPEN_WATER_DB,
    PLAIN_LAND_DB,
    Past,
    Weather,
    brightness_db,
)
from waterfuse.methods.adaptive.optical import LastView
from waterfuse.methods.adaptive.scorers import window_px
from waterfuse.methods.base import Pass
from waterfuse.methods.witness import note
from waterfuse.science.arrays import BoolArray, ByteArray, Float32Array, put
from waterfuse.science.flood import USUAL_PERCENT
from waterfuse.science.maps import Caution
from waterfuse.science.thresholds import EVEN_ODDS
from waterfuse.science.views import View, mosaic
from waterfuse.science.windows import box_sum

RARELY_WET_PERCENT = 5
PATCH_M = 210
PATCH_SHARE = 0.3
"""A flood is no speck: this share of the dark ground within a patch's width must show it."""
STEEP_DROP_DB = 5.0
"""Enough on ground that has been wet before. As a rule a harvest or a dry spell takes less between passes."""
SPECKLE_DB = 0.5
WINDY_PASSES = 3
"""Wind does not make open water look like soil this many times running."""
SNOW_DAYS = 15


@dataclass(frozen=True)
class Place:
    """What is known of a tile's ground apart from SAR."""

    pixel_m: float
    occurrence: Float32Array | None
    view: LastView | None


@dataclass(frozen=True)
class Verdict:
    """A pass's pixels. Those that it saw are dry unless `water` or `unknown`."""

    water: BoolArray
    unknown: BoolArray
    cautions: ByteArray
    without_past: BoolArray
    """Where too few earlier passes saw the ground to judge it by."""

    @classmethod
    def blank(cls, shape: tuple[int, int]) -> Self:
        """Dry everywhere."""
        nowhere = np.zeros(shape, np.bool_)
        return cls(nowhere, nowhere.copy(), np.zeros(shape, np.uint8), ~nowhere)

    def take(self, other: "Verdict", where: BoolArray) -> None:
        """Put another pass's verdict in some places."""
        for name, layer in vars(self).items():
            put(layer, getattr(other, name), where)


def joined(frames: Sequence[Pass]) -> View:
    """The frames of one pass as one view."""
    found = mosaic((each.view(), 0) for each in frames)
    assert found is not None
    return found.view


def judge(judged: Pass, view: View, earlier: Sequence[Sequence[Pass]], place: Place) -> Verdict:
    """The verdict on the view of a pass, from the earlier passes of `history.sar_before`, newest first."""
    brightness = brightness_db(view, place.pixel_m)
    # Plain land needs no past, and is most of a tile.
    dark = view.probability >= EVEN_ODDS
    asked = dark | (brightness < PLAIN_LAND_DB)
    places = np.flatnonzero(asked)
    past, passes = Past(len(places)), np.zeros(asked.shape, np.uint8)
    weather = Weather(brightness, place.pixel_m)

    def take_in(frames: Sequence[Pass], is_recent: bool) -> BoolArray:
        then = joined(frames)  # its layers go when this returns, before the next are decoded
        if len(places):
            then_db = brightness_db(then, place.pixel_m)
            past.add(then_db.take(places), frames[0].age_days, history.same_view(frames[0], judged))
            if is_recent:
                weather.add(then_db)
        return then.seen

    for rank in reversed(range(len(earlier))):
        passes += take_in(earlier[rank], rank < history.RECENT_PASSES)
    case = _Case(asked, places, brightness.take(places), dark.take(places), past, place, weather.dimming_db)
    note(brightness_db=brightness, asked=asked, earlier_passes=passes)
    water, unknown, cautions = case.verdict()
    return Verdict(case.spread(water), case.spread(unknown), case.spread(cautions), passes < history.FEWEST_PASSES)


class _Case:
    """The evidence on the pixels that could be water, as rows of values."""

    def __init__(
        self,
        asked: BoolArray,
        places: NDArray[np.intp],
        now_db: Float32Array,
        dark: BoolArray,
        past: Past,
        place: Place,
        dimming: Callable[[BoolArray], Float32Array],
    ) -> None:
        self.dimming, self.places, self.mean_db = dimming, places, past.close()
        self.asked, self.now_db, self.dark, self.past, self.pixel_m = asked, now_db, dark, past, place.pixel_m
        self.drop_db = past.usual_db - now_db
        self.land_since_water = past.land_days < past.water_days
        self.open = dark & (now_db <= OPEN_WATER_DB)
        self.occurrence = np.full_like(now_db, np.nan) if place.occurrence is None else self.rows(place.occurrence)
        view, nowhere = place.view, np.zeros_like(dark)
        self.view_days = self.rows(view.age_days).astype(np.int16) if view else np.full_like(past.passes, NEVER)
        views: list[BoolArray] = (
            [self.rows(each) for each in (view.wet, view.dry, view.snow)] if view else [nowhere] * 3
        )
        self.seen_wet, self.seen_dry, snow = views
        self.snowy = snow & (self.view_days <= SNOW_DAYS)
        # A view from before all the passes says nothing of what they saw: a flood may have come between.
        self.dark_when_dry = self.seen_dry & (self.view_days <= past.oldest_days)
        self.known_land = self.dark_when_dry | (self.occurrence < RARELY_WET_PERCENT)

    def rows(self, layer: NDArray[Any]) -> NDArray[Any]:
        """A layer's value for each row."""
        return layer.take(self.places)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Some rows' values on the tile, with zero elsewhere."""
        layer = np.zeros(self.asked.shape, values.dtype)
        layer.ravel()[self.places] = values
        return layer

    def verdict(self) -> tuple[BoolArray, BoolArray, ByteArray]:
        """Water, unknown, and cautions."""
        past, dark = self.past, self.dark
        known, (new, disputed), standing = self._known_water(), self._new_water(), self._standing_water()
        unjudged = dark & (past.passes < history.FEWEST_PASSES) & ~self.dark_when_dry
        windy, sure = self._windy(), known | (new & ~disputed & past.own_baseline)
        # Passes are compared after smoothing, which blurs the last pixel of a shore.
        water = known | new | standing | unjudged | windy | (dark & self._beside(known | standing | (new & self.open)))
        confirmed = sure | windy | (dark & self._beside(sure))
        # With no occurrence, water that was always there is usual water.
        confirmed |= self._beside(standing) & np.isnan(self.occurrence) & ~unjudged

        left = dark & ~water
        turned = left & (self.drop_db >= HALVED_DB)
        always_dark = left & (past.brightest_db <= DARK_DB)
        like_water = self.now_db <= OPEN_WATER_DB + SPECKLE_DB
        unknown = turned | (left & like_water) | (always_dark & ~self.known_land)
        flags = {
            Caution.UNCONFIRMED: (water & ~confirmed) | turned,
            Caution.ALWAYS_DARK: (unknown & ~turned) | always_dark | (standing & ~known),
            Caution.SNOW: self.snowy & (water | unknown) & ~known,
        }
        note(self.asked, known=known, new=new, standing=standing, unjudged=unjudged, windy=windy, radar_water=water)
        note(self.asked, turned=turned, always_dark=always_dark, radar_unknown=unknown, known_land=self.known_land)
        note(self.asked, baseline_db=past.usual_db, drop_db=self.drop_db, own_baseline=past.own_baseline)
        note(self.asked, view_wet=self.seen_wet, view_dry=self.seen_dry, view_days=self.view_days)
        return water, unknown, reduce(or_, (where * np.uint8(flag) for flag, where in flags.items()))

    def _known_water(self) -> BoolArray:
        """Dark where the occurrence, or the last clear view, has water that has not drained since."""
        past, usual = self.past, self.occurrence > USUAL_PERCENT
        drained = self.land_since_water | (self.seen_dry & (self.view_days < past.water_days))
        drained |= (past.water_days != NEVER) & (past.passes_since_water >= WINDY_PASSES)
        lately_wet = self.seen_wet & (self.view_days < past.land_days)
        return (usual & self.open & ~self._dry_since_water()) | (self.dark & ((usual & ~drained) | lately_wet))

    def _dry_since_water(self) -> BoolArray:
        """Seen dry though as dark as ever, as the bed of a dry salt lake is."""
        return self.dark_when_dry & (self.view_days < self.past.land_days) & ~(self.drop_db >= HALVED_DB)

    def _new_water(self) -> tuple[BoolArray, BoolArray]:
        """Patches that have turned dark, and those pixels of them that a clear view speaks against."""
        margin_db = self.past.surplus_db(self.now_db)
        if (wet_before := self.occurrence >= RARELY_WET_PERCENT).any():
            put(margin_db, np.fmax(margin_db, self.drop_db - STEEP_DROP_DB), wet_before)
        seeds = self.dark & (margin_db >= 0)
        if seeds.any():
            seeds &= margin_db >= self.rows(self.dimming(self.spread(seeds | self.open)))
        # A clear view may have shown snow, or dry ground after it had turned dark.
        disputed = self.snowy | (self.seen_dry & (self.view_days < self.past.flooded_since_days))
        seeds &= self.open | ~disputed
        darker = self.dark & ((self.mean_db - self.now_db >= HALVED_DB - 2 * SPECKLE_DB) | seeds)
        new = (darker | self.open) & self._in_patch(seeds, self.dark, PATCH_SHARE)
        note(self.asked, margin_db=margin_db, seed=seeds)
        # Open water runs on over bare fields, which were too dark to drop by much.
        return new | self._in_body(new, darker & (self.now_db <= OPEN_WATER_DB + 2 * SPECKLE_DB)), disputed

    def _standing_water(self) -> BoolArray:
        """Patches that have always been as dark as open water, on ground that nothing shows to be dry."""
        past = self.past
        always = (self.mean_db <= OPEN_WATER_DB - SPECKLE_DB) & (np.fmin(past.darkest_db, self.now_db) <= CALM_WATER_DB)
        always &= (past.passes_since_water < WINDY_PASSES) & ~self.land_since_water
        return self.dark & ~self.known_land & self._in_patch(always & self.dark, self.dark, EVEN_ODDS)

    def _windy(self) -> BoolArray:
        """Usual water that is too rough to be dark today, yet darker than land."""
        past = self.past
        usual = (self.occurrence > USUAL_PERCENT) | (np.isnan(self.occurrence) & (self.mean_db <= OPEN_WATER_DB))
        lately = (past.passes_since_water < WINDY_PASSES) & ~self.land_since_water
        lately &= (past.water_days != NEVER) | (past.passes == 0)
        return usual & lately & ~self.dark & ~self.dark_when_dry

    def _in_patch(self, some: BoolArray, among: BoolArray, share: float) -> BoolArray:
        if not some.any():
            return some
        size_px = window_px(PATCH_M, self.pixel_m)
        found, possible = (self.rows(box_sum(self.spread(each), size_px)) for each in (some, among))
        return (found > 0) & (found >= share * possible)

    def _in_body(self, some: BoolArray, among: BoolArray) -> BoolArray:
        """The connected parts of `among` that are mostly `some`."""
        if not some.any():
            return some
        count, labels = cv2.connectedComponents(self.spread(among).view(np.uint8))
        rows, mostly = np.flatnonzero(among), np.zeros_like(among)
        bodies = labels.take(self.places[rows]).astype(np.intp)
        mostly[rows] = (2 * np.bincount(bodies[some[rows]], minlength=count) >= np.bincount(bodies, None, count))[
            bodies
        ]
        return mostly

    def _beside(self, water: BoolArray) -> BoolArray:
        if not water.any():
            return water
        return self.rows(cv2.dilate(self.spread(water).view(np.uint8), np.ones((3, 3), np.uint8))).view(np.bool_)
