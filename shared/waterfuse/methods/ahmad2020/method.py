"""How `ahmad2020` scores a scene, chooses a day's scenes, and fuses them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from waterfuse.methods.ahmad2020.clusters import water_cluster
from waterfuse.methods.ahmad2020.dswe import Relief
from waterfuse.methods.ahmad2020.options import Ahmad2020Options
from waterfuse.methods.ahmad2020.products import (
    Composite,
    mndwi_composite,
    nearest_classes,
    own_footprint,
    vv_composite,
)
from waterfuse.methods.ahmad2020.rules import apply_rules
from waterfuse.methods.ahmad2020.scoring import LANDSAT, SENTINEL_2, optical_scorer, sar_scorer
from waterfuse.methods.base import D, Evidence, Method
from waterfuse.methods.models import Models
from waterfuse.methods.witness import note
from waterfuse.science.arrays import BoolArray, ByteArray, Layers
from waterfuse.science.maps import NODATA, DailyMap, Source
from waterfuse.science.scoring import Scorer, Statistics, Subject


@dataclass(frozen=True)
class Ahmad2020:
    """See `base.Method`."""

    window_days: int
    options: Ahmad2020Options

    @property
    def reach_days(self) -> tuple[int, int]:
        """The window on both sides of the day."""
        return self.window_days, self.window_days

    @property
    def scoring_settings(self) -> object:
        """The classifier, for k-means needs one more layer."""
        return self.options.classifier

    def survey(self, subject: Subject, samples: Iterator[Layers]) -> Statistics:
        """Nothing: every threshold is fixed."""
        return {}

    def scorer(self, subject: Subject) -> Scorer:
        """VV, or the DSWE class."""
        if subject.source is Source.SAR:
            return sar_scorer(subject.pixel_m)
        return optical_scorer(subject.sensor, with_mndwi=self.options.classifier == "kmeans")

    def select(self, candidates: Sequence[D]) -> list[D]:
        """All of them: even the farthest optical scene may be the only one over some pixel."""
        return list(candidates)

    def fuse(self, evidence: Evidence) -> DailyMap:
        """Table III at each pixel under the day's scenes, in the scenario that the sensors covering it make."""
        dem = evidence.ancillary("dem") if any(each.source is Source.OPTICAL for each in evidence.passes) else None
        relief = None if dem is None else Relief.of(dem, evidence.pixel_m)
        landsat, sentinel_2 = (nearest_classes(evidence, sensor, relief) for sensor in (LANDSAT, SENTINEL_2))
        optical, sar, wanted = landsat.or_wetter(sentinel_2), vv_composite(evidence), own_footprint(evidence)
        sar_water = sar.values < self.options.vv_threshold_db
        known, water, turns_on_sar = apply_rules(sar.seen, sar_water, landsat.state, sentinel_2.state)

        daily = DailyMap.unknown(evidence.shape)
        clear, by_sar = wanted & optical.clear, wanted & turns_on_sar & sar.seen
        daily.layers["dswe"] = np.where(clear, optical.state, np.uint8(NODATA))
        _decide(daily, clear & known, Source.OPTICAL, water, optical.age_days)
        _decide(daily, by_sar, Source.SAR, water, sar.age_days)
        note(wanted, landsat=landsat.state, sentinel_2=sentinel_2.state, vv_db=sar.values, sar_water=sar_water)
        note(wanted, landsat_days=landsat.age_days, sentinel_2_days=sentinel_2.age_days, sar_seen=sar.seen)
        daily.provisional = ~wanted | (turns_on_sar & ~sar.seen)
        if by_sar.any():
            daily.thresholds["vv_db"] = self.options.vv_threshold_db
        if (clear & daily.provisional).any():
            daily.fallbacks.append("rules: where no SAR saw the ground, DSWE alone decided, and class 3 is unknown")
        if self.options.classifier == "kmeans":
            self._cluster(daily, sar, mndwi_composite(evidence))
        return daily

    def _cluster(self, daily: DailyMap, vv: Composite, mndwi: Composite) -> None:
        """Decide by k-means the pixels that both kinds of sensor saw. The rules' map names the water cluster."""
        both = daily.known & vv.seen & mndwi.seen
        if (daily.known & ~both).any():
            daily.fallbacks.append("kmeans: the rules decided where the window had no SAR or no clear optical view")
        if daily.provisional is not None:
            daily.provisional |= ~vv.seen
        if both.any():
            water = daily.layers["water"] == 1
            features = np.column_stack([vv.values[both], mndwi.values[both]])
            water[both] = water_cluster(features, water[both], self.options.clusters)
            note(both, clustered=water, mndwi=mndwi.values)
            _decide(daily, both, Source.OPTICAL, water, mndwi.age_days)


def _decide(daily: DailyMap, where: BoolArray, source: Source, water: BoolArray, age_days: ByteArray) -> None:
    """Neither classifier knows of degrees, so the probability is all or nothing."""
    daily.decide(where, source, water, water.astype(np.float32), age_days)


def build(window_days: int, models: Models, options: Ahmad2020Options) -> Method:
    """The method."""
    return Ahmad2020(window_days, options)
