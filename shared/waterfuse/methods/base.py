"""What a method gives the pipeline, and what it gets."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Protocol, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from waterfuse.science.arrays import Float32Array, Layers
from waterfuse.science.maps import DailyMap, Source
from waterfuse.science.scoring import Scorer, Statistics, Subject
from waterfuse.science.views import Mosaic, View, mosaic


class Dated(Protocol):
    """An observation, as far as choosing among them needs to know it."""

    @property
    def source(self) -> Source:
        """Radar or optical."""

    @property
    def age_days(self) -> int:
        """Days from the observation to the day being mapped."""

    @property
    def time(self) -> datetime:
        """When it was taken, in UTC; local noon, where only the date is known."""

    @property
    def cloud_percent(self) -> float | None:
        """Of the whole scene, if its provider says."""


class Part(Protocol):
    """A tile, as far as fusing needs to know it. See `geo.area.Tile`."""

    @property
    def corner(self) -> tuple[int, int]:
        """The row and column of its first pixel, in the area's grid."""

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""

    def widened(self, margin_px: int) -> "Part":
        """The tile with as much of a margin as the grid has."""


@dataclass(frozen=True)
class Pass:
    """One acquisition over a tile. Its layers are decoded only when `view` is called."""

    source: Source
    sensor: str
    age_days: int
    time: datetime
    """Local noon, where only the date is known."""
    view: Callable[..., View]
    """On the tile. Where the evidence names its `tile`, this takes the width of a margin too."""
    cloud_percent: float | None = None


@dataclass(frozen=True)
class Evidence:
    """Everything that the map of one tile and day may depend on."""

    shape: tuple[int, int]
    pixel_m: float
    centre: tuple[float, float]
    """The longitude and latitude of the tile."""
    passes: Sequence[Pass]
    """Newest first."""
    ancillary: Callable[[str], Float32Array | None]
    """A layer of the place, with NaN where it is unknown; None if all of it is. The map records those asked for.

    `occurrence` is in percent, `dem` and `hand` in metres, `slope` in degrees, `land_cover` in WorldCover's codes and
    `population` in people a pixel. `own_occurrence` is only what the user gave, with nothing from the reference.
    """
    tile: Part | None = None
    """None for arrays that are part of no area."""

    @property
    def corner(self) -> tuple[int, int]:
        """The row and column of the first pixel, in the area's grid."""
        return self.tile.corner if self.tile else (0, 0)

    @property
    def core(self) -> tuple[slice, slice]:
        """The tile's own pixels, without any margin."""
        if self.tile is None:
            return slice(0, self.shape[0]), slice(0, self.shape[1])
        own = self.tile.widened(0)
        top, left = own.corner[0] - self.corner[0], own.corner[1] - self.corner[1]
        return slice(top, top + own.shape[0]), slice(left, left + own.shape[1])

    def widened(self, margin_px: int) -> "Evidence":
        """The same with the margin that `Scorer.margin_px` stored. A view that is still in use is not decoded again.

        The layers of the place have no margin, so their outermost pixels stand in for one.
        """
        if self.tile is None:
            return self
        tile = self.tile.widened(margin_px)
        in_use: WeakValueDictionary[int, View] = WeakValueDictionary()

        def view(index: int) -> View:
            in_use[index] = found = in_use.get(index) or self.passes[index].view(margin_px)
            return found

        def ancillary(name: str) -> Float32Array | None:
            if (layer := self.ancillary(name)) is None or tile.shape == self.shape:
                return layer
            return np.pad(layer, margins, "edge")

        passes = [replace(each, view=partial(view, index)) for index, each in enumerate(self.passes)]
        wide = replace(self, shape=tile.shape, passes=passes, ancillary=ancillary, tile=tile)
        margins = [(part.start, side - part.stop) for part, side in zip(wide.core, wide.shape, strict=True)]
        return wide

    def mosaic(self, source: Source, oldest_days: int) -> Mosaic | None:
        """The newest view of each pixel by one kind of sensor, on the day or shortly before."""
        recent = [each for each in self.passes if each.source is source and 0 <= each.age_days <= oldest_days]
        return mosaic((each.view(), each.age_days) for each in recent)


D = TypeVar("D", bound=Dated)


class Method(Protocol):
    """Scores each scene alone, then fuses the scored scenes about a day. Both steps are pure functions."""

    @property
    def reach_days(self) -> tuple[int, int]:
        """How many days before and after a day its map may draw on."""

    @property
    def scoring_settings(self) -> object:
        """The options that shape scored layers. Layers scored under others cannot be fused with these."""

    def survey(self, subject: Subject, samples: Iterator[Layers]) -> Statistics:
        """Figures of a whole scene for its scorer, from a bounded number of windows that are read only if drawn."""

    def scorer(self, subject: Subject) -> Scorer:
        """The scoring of one scene."""

    def select(self, candidates: Sequence[D]) -> list[D]:
        """Those of the observations in reach, which come newest first, that the day's map depends on.

        Adding a candidate that is not chosen must change nothing: only a chosen scene makes a day fuse again.
        """

    def fuse(self, evidence: Evidence) -> DailyMap:
        """The map of a day on which at least one scene was taken."""
