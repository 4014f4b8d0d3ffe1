"""The latest view of a tile: the newest valid observation of every pixel, with its age.

Each pixel holds the best of all that the daily maps offer for it, under one total order. So the view is the same in
whatever order the maps are taken in.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import cv2
import numpy as np
from numpy.typing import NDArray

from waterfuse.products import layout
from waterfuse.products.assets import ASSETS, Asset
from waterfuse.products.items import Presentation
from waterfuse.products.quicklook import daily_quicklook
from waterfuse.science.arrays import BoolArray, ByteArray, put
from waterfuse.science.maps import NODATA, Source

SHELF = layout.LATEST
# The most that a byte can say. What has not been seen for longer is unknown again.
MAX_AGE_DAYS = NODATA - 1
_OPTIONAL = ("flood", "caution")
TAKEN_LAYERS = ("water", "probability", "source", "age", *_OPTIONAL)

_AGES = ("age", "map_age")
_ASSETS = ASSETS | {
    "age": Asset("Days from the newest observation to the day of this Item"),
    "map_age": Asset("Days from the daily map that the pixel was taken from to the day of this Item"),
}


@dataclass
class LatestView:
    """Layers whose ages count back from `day`, the newest day on which the tile has a map."""

    day: date
    layers: dict[str, ByteArray]

    @classmethod
    def unknown(cls, day: date, shape: tuple[int, int]) -> Self:
        """A view in which nothing has been seen."""
        return cls(day, {name: np.full(shape, NODATA, np.uint8) for name in (*TAKEN_LAYERS, "map_age")})

    @classmethod
    def of_map(cls, day: date, layers: Mapping[str, ByteArray], seen_from: date) -> Self:
        """A daily map or an earlier view, as it stands on a later day."""
        shape = layers["water"].shape
        absent = {name: np.full(shape, NODATA, np.uint8) for name in _OPTIONAL} | {"map_age": np.zeros(shape, np.uint8)}
        view = cls(seen_from, absent | dict(layers))
        passed_days = min((seen_from - day).days, NODATA)
        lapsed = (layers["age"] >= NODATA - passed_days) | (layers["water"] == NODATA)
        for name in _AGES:
            view.layers[name] = view.layers[name] + np.uint8(passed_days)
        view._forget(lapsed)
        return view

    def take(self, other: Self) -> None:
        """Take each pixel for which another view of the same day has a better observation."""
        # Both are common: a first view, and a newer map that covers the tile.
        if other.layers["age"].max() < self.layers["age"].min():
            self.layers = {name: other.layers[name].copy() for name in self.layers}
            return
        better = other._rank() < self._rank()
        for name, layer in self.layers.items():
            put(layer, other.layers[name], better)

    def revise(self, day: date, revised: Self) -> BoolArray:
        """Take a day's map in place of any earlier revision. Returns where another map may now have the best pixel."""
        held = self.taken_from(day)
        worse = held & (revised._rank() > self._rank()) if held.any() else held
        self._forget(held)
        self.take(revised)
        return worse

    def taken_from(self, day: date) -> BoolArray:
        """The pixels that came from the map of a day."""
        return self.layers["map_age"] == (self.day - day).days

    def could_gain_from(self, day: date, where: BoolArray) -> bool:
        """Whether the map of a day could better any of some pixels. No map holds observations newer than itself."""
        return bool((where & (self.layers["age"] >= (self.day - day).days)).any())

    def published_layers(self) -> dict[str, ByteArray]:
        """The layers, without `flood` or `caution` if no pixel says anything of it."""
        return {name: layer for name, layer in self.layers.items() if name not in _OPTIONAL or (layer != NODATA).any()}

    def counts(self, inside: BoolArray) -> dict[str, int]:
        """The pixels of each kind."""
        optical, sar = (int(np.count_nonzero(self.layers["source"] == source.value)) for source in Source)
        water = int(np.count_nonzero(self.layers["water"] == 1))
        return {
            "water": water,
            "optical": optical,
            "sar": sar,
            "unknown": int(np.count_nonzero(inside)) - optical - sar,
        }

    def presentation(self) -> Presentation:
        """How it is described and pictured."""
        return Presentation(self.day, self.day, _ASSETS, daily_quicklook)

    def _rank(self) -> NDArray[np.uint32]:
        """Lower is better: the newer observation, then optical before SAR, then the later map. Unknown is last."""
        least_first = [self.layers[name] for name in ("map_age", "map_age", "source", "age")]
        return np.asarray(cv2.merge(least_first)).view("<u4")[..., 0]

    def _forget(self, where: BoolArray) -> None:
        if where.any():
            for layer in self.layers.values():
                put(layer, NODATA, where)


def within_reach(revisions: Mapping[str, int]) -> dict[str, int]:
    """Of some days' revisions, those of the days recent enough to matter, in order."""
    oldest = str(date.fromisoformat(max(revisions)) - timedelta(MAX_AGE_DAYS))
    return {day: revisions[day] for day in sorted(revisions) if day >= oldest}
