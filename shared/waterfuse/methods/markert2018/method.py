"""How `markert2018` scores a scene, chooses a day's scenes, and fuses them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from waterfuse.methods.base import D, Evidence, Method
from waterfuse.methods.markert2018.harmonise import HistogramMatch, darkness_db, extremes, rescaled
from waterfuse.methods.markert2018.options import Markert2018Options
from waterfuse.methods.models import Models
from waterfuse.methods.witness import note
from waterfuse.science.arrays import BoolArray, ByteArray, Float32Array, Layers
from waterfuse.science.features import optical_features
from waterfuse.science.maps import NODATA, DailyMap, Source
from waterfuse.science.scoring import Scorer, Statistics, Subject

# The scale of a scene whose values are all alike, and so give none: all that MNDWI or |VV + VH| can be.
FULL_RANGE = {Source.OPTICAL: (-1.0, 1.0), Source.SAR: (0.0, 80.0)}
# A match learnt on land alone would map every flood to the index of land.
FEWEST_MATCHED_PIXELS_A_CLASS = 100


@dataclass(frozen=True)
class Markert2018:
    """See `base.Method`."""

    window_days: int
    options: Markert2018Options

    @property
    def reach_days(self) -> tuple[int, int]:
        """The SAR window, and nothing later than the day."""
        return self.window_days, 0

    @property
    def scoring_settings(self) -> object:
        """The speckle filter, and whether SAR keeps its values in dB for matching."""
        return self.options.speckle_window_px, self.options.histogram_matching

    def survey(self, subject: Subject, samples: Iterator[Layers]) -> Statistics:
        """The ends of the scene's scale."""
        return {"extremes": extremes(self._unscaled(bands, subject.source) for bands in samples)}

    def scorer(self, subject: Subject) -> Scorer:
        """The index, from 0 to 1."""
        lowest, highest = subject.statistics.get("extremes") or FULL_RANGE[subject.source]
        ranges, halo_px = {"index": (0.0, 1.0)}, 0
        if subject.source is Source.SAR:
            halo_px = (self.options.speckle_window_px or 1) // 2
            if self.options.histogram_matching:
                ranges["unscaled"] = FULL_RANGE[Source.SAR]

        def kernel(bands: Layers) -> Layers:
            unscaled = self._unscaled(bands, subject.source)
            layers = {"index": rescaled(unscaled, lowest, highest), "unscaled": unscaled}
            return {name: layers[name] for name in ranges}

        return Scorer(kernel, halo_px, ranges)

    def select(self, candidates: Sequence[D]) -> list[D]:
        """The day's own scenes and the SAR that can fill them; for matching, the whole window."""
        if self.options.histogram_matching:
            return list(candidates)
        own = [each for each in candidates if each.age_days == 0]
        if all(each.source is Source.SAR for each in own):
            return own
        return [each for each in candidates if each.age_days == 0 or each.source is Source.SAR]

    def fuse(self, evidence: Evidence) -> DailyMap:
        """The optical index where the sky was clear. SAR's under cloud, and on its own day beyond the footprint."""
        daily = DailyMap.unknown(evidence.shape)
        daily.layers["index"] = np.full(evidence.shape, NODATA, np.uint8)
        daily.thresholds["index"] = self.options.threshold
        obscured = np.zeros(evidence.shape, np.bool_)
        if optical := evidence.mosaic(Source.OPTICAL, 0):
            obscured = optical.view.obscured
            self._decide(daily, optical.view.seen, Source.OPTICAL, optical.view.layers, optical.age_days, evidence)
        if not daily.known.all() and (sar := evidence.mosaic(Source.SAR, self.window_days if optical else 0)):
            where = ((sar.age_days == 0) | obscured) & sar.view.seen & ~daily.known
            layers = sar.view.layers
            if self.options.histogram_matching and where.any():
                if match := self._match(evidence):
                    layers = {"index": match(layers["unscaled"])}
                    note(where, matched=True)
                else:
                    daily.fallbacks.append(
                        "matching: no optical and SAR scene saw both water and land, so none was done"
                    )
            self._decide(daily, where, Source.SAR, layers, sar.age_days, evidence)
        return daily

    def _unscaled(self, bands: Layers, source: Source) -> Float32Array:
        if source is Source.SAR:
            return darkness_db(bands, self.options.speckle_window_px)
        return optical_features(bands)["mndwi"]

    def _decide(
        self, daily: DailyMap, where: BoolArray, source: Source, layers: Layers, age_days: ByteArray, evidence: Evidence
    ) -> None:
        index = layers["index"]
        water = index > self.options.threshold
        note(where, index=index, source=source, called=water)
        daily.layers["index"][where] = np.rint(index[where] * 100)
        if (hand_m := evidence.ancillary("hand")) is not None:
            high = hand_m > self.options.highest_hand_m
            index, water = np.where(high, np.float32(0), index), water & ~high
            note(where, high=high)
        daily.decide(where, source, water, index, age_days)

    def _match(self, evidence: Evidence) -> HistogramMatch | None:
        """The curve from SAR's dB to the optical index, learnt on the two scenes nearest to each other in time.

        Matching the day's SAR straight to an older optical scene would give it that scene's share of water.
        """
        kinds = ([each for each in evidence.passes if each.source is source] for source in (Source.OPTICAL, Source.SAR))
        for optical, sar in sorted(product(*kinds), key=lambda pair: abs(pair[0].age_days - pair[1].age_days)):
            index, darkness = optical.view().layers["index"], sar.view().layers["unscaled"]
            both = ~np.isnan(index + darkness)
            wet = np.count_nonzero(index[both] > self.options.threshold)
            if min(wet, np.count_nonzero(both) - wet) >= FEWEST_MATCHED_PIXELS_A_CLASS:
                return HistogramMatch.between(darkness[both], index[both])
        return None


def build(window_days: int, models: Models, options: Markert2018Options) -> Method:
    """The method."""
    return Markert2018(window_days, options)
