"""The daily map and the monthly rollup, as arrays."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum, IntFlag
from typing import Self

import cv2
import numpy as np

from waterfuse.science.arrays import BoolArray, ByteArray, Float32Array, put, to_bytes

NODATA = 255
DAILY_LAYERS = ("water", "probability", "source", "age")
COUNTED_LAYERS = ("frequency", "observed_optical", "observed_sar")
"""What of a rollup it takes to add days to it, with `flooded` if it has that."""


class Source(IntEnum):
    """The kind of sensor behind a pixel, with its value in the `source` layer."""

    OPTICAL = 1
    SAR = 2


class Caution(IntFlag):
    """The bits of the `caution` layer: why a pixel is unknown, or less sure than it looks."""

    UNCONFIRMED = 1
    """Dark to SAR, with no history to confirm that it is water."""
    ALWAYS_DARK = 2
    RADAR_BLIND = 4
    SNOW = 8
    SHADOW = 16


@dataclass
class DailyMap:
    """The layers of one tile and day, and how they were decided. A pixel is nodata until something decides it."""

    layers: dict[str, ByteArray]
    thresholds: dict[str, float] = field(default_factory=dict)
    fallbacks: list[str] = field(default_factory=list)
    provisional: BoolArray | None = None
    """Pixels that a missing scene could have changed. If inputs have expired, what was published there stands."""
    checks: dict[str, float] = field(default_factory=dict)
    rests_on_history: BoolArray | None = None
    """SAR pixels whose class may depend on earlier passes. None in a method that looks at none."""
    warnings: list[str] = field(default_factory=list)
    """Sentences with a remedy. They hold no figure or date, so that the terminal can say each once for many maps."""

    @classmethod
    def unknown(cls, shape: tuple[int, int]) -> Self:
        """A map on which nothing has been seen."""
        return cls({name: np.full(shape, NODATA, np.uint8) for name in (*DAILY_LAYERS, "caution")})

    @property
    def known(self) -> BoolArray:
        """Where a sensor decided."""
        return np.not_equal(self.layers["water"], NODATA)

    def cropped(self, part: tuple[slice, slice]) -> Self:
        """The map of some rows and columns."""
        provisional, rests_on_history = (
            None if each is None else each[part] for each in (self.provisional, self.rests_on_history)
        )
        layers = {name: np.ascontiguousarray(layer[part]) for name, layer in self.layers.items()}
        return replace(self, layers=layers, provisional=provisional, rests_on_history=rests_on_history)

    def decide(
        self, where: BoolArray, source: Source, water: BoolArray, probability: Float32Array, age_days: ByteArray
    ) -> None:
        """Set some pixels from one kind of sensor, which must have seen them."""
        put(self.layers["water"], water.view(np.uint8), where)
        put(self.layers["probability"], to_bytes(probability, 100), where)
        put(self.layers["source"], source.value, where)
        put(self.layers["age"], age_days, where)
        self.flag(Caution(0), where)

    def flag(self, caution: Caution | ByteArray, where: BoolArray) -> None:
        """Add a caution, or a layer of them, to pixels that a sensor saw, whether or not it could decide them."""
        if where.any():
            layer = self.layers["caution"]
            put(layer, layer * (layer != NODATA) | np.asarray(caution, np.uint8), where)

    def flagged(self, caution: Caution) -> BoolArray:
        """Where any of some cautions is set."""
        return flagged(self.layers["caution"], caution)

    def keep_from(self, published: "DailyMap", sources: Collection[Source], lost_history: bool = False) -> None:
        """Keep the published pixels of some sources, wherever this map has nothing as good.

        Optical is better than SAR, and within a kind the fresher is better. If earlier SAR has been lost, what was
        judged with it is not judged again without.
        """
        old, new = published.layers, self.layers
        better = (old["source"] < new["source"]) | ((old["source"] == new["source"]) & (old["age"] < new["age"]))
        kept = better & np.isin(old["source"], list(sources))
        if self.provisional is not None:
            kept |= self.provisional & published.known
        if self.rests_on_history is not None and lost_history:
            unseen = old["caution"] == NODATA if "caution" in old else np.zeros_like(kept)
            same_pass = (old["source"] == Source.SAR.value) & (old["age"] <= new["age"])
            kept |= self.rests_on_history & (same_pass | (~published.known & ~unseen))
        for name in old.keys() & new.keys():
            put(new[name], old[name], kept)


def flagged(layer: ByteArray, caution: Caution) -> BoolArray:
    """Where a `caution` layer has any of some bits. Its nodata has none."""
    return (layer & np.uint8(caution) != 0) & (layer != NODATA)


def flood_of(layers: Mapping[str, ByteArray]) -> ByteArray:
    """A daily map's `flood`. If it has none, dry ground is no flood, and any water may or may not be."""
    return layers["flood"] if "flood" in layers else (layers["water"] != 0) * np.uint8(NODATA)


def unconfirmed(layers: Mapping[str, ByteArray]) -> BoolArray:
    """The water of a daily map that no history confirms."""
    if "caution" not in layers:
        return np.zeros(layers["water"].shape, np.bool_)
    found = (layers["water"] == 1) & flagged(layers["caution"], Caution.UNCONFIRMED)
    if "flood" in layers:  # ground that has always been dark shows no flood, whatever the rollups hold
        found |= (layers["flood"] == 1) & flagged(layers["caution"], Caution.ALWAYS_DARK)
    return found


def in_sight(layers: Mapping[str, ByteArray]) -> BoolArray:
    """Where a daily map tells whether there is flood. Where radar is blind, only a yes tells."""
    flood = flood_of(layers)
    if "caution" not in layers:
        return np.not_equal(flood, NODATA)
    return (flood == 1) | ((flood == 0) & ~flagged(layers["caution"], Caution.RADAR_BLIND))


def roll_up_floods(
    days: Iterable[Mapping[str, ByteArray]], shape: tuple[int, int], so_far: Mapping[str, ByteArray] | None = None
) -> dict[str, ByteArray]:
    """The flood of a month from each day's layers, on top of the rollup of other days if there is one.

    A pixel that was never flooded is nodata if no day saw it, or if any had water there that may have been flood.
    """
    count, seen, in_doubt = np.zeros(shape, np.uint8), np.zeros(shape, np.bool_), np.zeros(shape, np.bool_)
    if so_far:
        seen, known = so_far["frequency"] != NODATA, so_far["flooded"] != NODATA
        count, in_doubt = so_far["flooded"] * known, seen & ~known
    for layers in days:
        flood, observed = flood_of(layers), layers["water"] != NODATA
        count += (flood == 1).view(np.uint8)
        seen |= observed
        in_doubt |= observed & (flood == NODATA)
    rollup = {"flood_peak": (count > 0).view(np.uint8), "flooded": count}
    unknown = (count == 0) & (in_doubt | ~seen)
    for layer in rollup.values():
        put(layer, NODATA, unknown)
    return rollup


def roll_up(
    days: Iterable[tuple[ByteArray, ByteArray]], shape: tuple[int, int], so_far: Mapping[str, ByteArray] | None = None
) -> dict[str, ByteArray]:
    """Monthly layers from each day's (water, source), on top of the rollup of other days if there is one.

    A pixel that no day observed is nodata in all of them.
    """
    wet, optical, sar = _counts(so_far) if so_far else (np.zeros(shape, np.uint8) for _ in range(3))
    for water, source in days:
        wet += (water == 1).view(np.uint8)
        optical += (source == Source.OPTICAL.value).view(np.uint8)
        sar += (source == Source.SAR.value).view(np.uint8)
    observed = optical + sar
    layers = {
        "frequency": np.asarray(cv2.divide(wet, observed, scale=100), np.uint8),
        "water": (wet + wet > observed).view(np.uint8),
        "observed": observed,
        "observed_optical": optical,
        "observed_sar": sar,
    }
    unseen = observed == 0
    for layer in layers.values():
        put(layer, NODATA, unseen)
    return layers


def _counts(rollup: Mapping[str, ByteArray]) -> tuple[ByteArray, ByteArray, ByteArray]:
    """The days wet, optical and SAR. A whole percent of 31 days or fewer tells the number exactly."""
    frequency, optical, sar = (rollup[name] * (rollup[name] != NODATA) for name in COUNTED_LAYERS)
    return np.asarray(cv2.multiply(frequency, optical + sar, scale=0.01), np.uint8), optical, sar
