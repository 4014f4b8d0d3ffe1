"""How `markert2024` scores a scene, chooses a day's scenes, and fuses them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from waterfuse.methods import expressions
from waterfuse.methods.base import D, Evidence, Method
from waterfuse.methods.markert2024.options import Markert2024Options
from waterfuse.methods.models import Models
from waterfuse.methods.witness import note
from waterfuse.science.arrays import Float32Array, Layers
from waterfuse.science.elementary import sigmoid
from waterfuse.science.features import TEXTURE_WINDOW_PX, optical_features, sar_features
from waterfuse.science.logistic import LogisticModel
from waterfuse.science.maps import DailyMap, Source
from waterfuse.science.scoring import Scorer, Statistics, Subject
from waterfuse.science.thresholds import edge_otsu, shoreline, shoreline_threshold
from waterfuse.science.views import Mosaic
from waterfuse.science.windows import MovingWindow

SMOOTHING_PX = 3
PROBABILITY = {"probability": (0.0, 1.0)}


def score_sar(bands_db: Layers, model: LogisticModel) -> Layers:
    """Equation 6, with its logit smoothed."""
    return {"probability": _smoothed_probability(model.logit(sar_features(bands_db)))}


def score_optical(reflectance: Layers, model: LogisticModel) -> Layers:
    """Equation 7."""
    return {"probability": sigmoid(model.logit(optical_features(reflectance)))}


def sar_expression(ee: Any, bands: Any, model: LogisticModel) -> Any:
    """`score_sar` on Earth Engine."""
    log_odds = expressions.logit(model, expressions.sar_features(ee, bands))
    return expressions.sigmoid(expressions.window_mean(ee, log_odds, SMOOTHING_PX)).rename(["probability"])


def optical_expression(ee: Any, bands: Any, model: LogisticModel) -> Any:
    """`score_optical` on Earth Engine."""
    return expressions.sigmoid(expressions.logit(model, expressions.optical_features(bands))).rename(["probability"])


def _smoothed_probability(logit: Float32Array) -> Float32Array:
    return sigmoid(MovingWindow(~np.isnan(logit), SMOOTHING_PX).mean(logit))


@dataclass(frozen=True)
class Markert2024:
    """See `base.Method`."""

    window_days: int
    models: Models
    options: Markert2024Options

    @property
    def reach_days(self) -> tuple[int, int]:
        """The SAR window, and nothing later than the day."""
        return self.window_days, 0

    @property
    def scoring_settings(self) -> object:
        """Only the models."""
        return self.models

    def survey(self, subject: Subject, samples: Iterator[Layers]) -> Statistics:
        """Nothing: each pixel is scored from its neighbours alone."""
        return {}

    def scorer(self, subject: Subject) -> Scorer:
        """One probability for either kind of scene."""
        if subject.source is Source.SAR:
            model = self.models.sar_model
            halo_px = TEXTURE_WINDOW_PX // 2 + SMOOTHING_PX // 2
            return Scorer(
                partial(score_sar, model=model), halo_px, PROBABILITY, expression=partial(sar_expression, model=model)
            )
        model = self.models.optical_model
        return Scorer(
            partial(score_optical, model=model), 0, PROBABILITY, expression=partial(optical_expression, model=model)
        )

    def select(self, candidates: Sequence[D]) -> list[D]:
        """The day's own scenes and, if one of them is optical, the SAR of the window."""
        has_optical = any(each.source is Source.OPTICAL and each.age_days == 0 for each in candidates)
        return [each for each in candidates if each.age_days == 0 or (has_optical and each.source is Source.SAR)]

    def fuse(self, evidence: Evidence) -> DailyMap:
        """Clear optical pixels decide. SAR fills the obscured ones, and on its own day the ground beyond them."""
        daily = DailyMap.unknown(evidence.shape)
        optical = evidence.mosaic(Source.OPTICAL, 0)
        if optical and optical.view.seen.any():
            probability = optical.view.probability
            threshold = self._own_threshold(daily, "optical", probability, evidence)
            water = probability >= threshold
            note(optical.view.seen, optical=probability, cut=threshold, called=water)
            daily.decide(optical.view.seen, Source.OPTICAL, water, probability, optical.age_days)
        if not daily.known.all() and (sar := evidence.mosaic(Source.SAR, self.window_days)):
            self._add_sar(daily, sar, optical, evidence)
        return daily

    def _add_sar(self, daily: DailyMap, sar: Mosaic, optical: Mosaic | None, evidence: Evidence) -> None:
        allowed = (sar.age_days == 0) | optical.view.obscured if optical else sar.age_days == 0
        where = allowed & sar.view.seen & ~daily.known
        if not where.any():
            return
        probability = sar.view.probability
        threshold = self._fill_threshold(daily, probability, optical) if optical else None
        if threshold is None:
            threshold = self._own_threshold(daily, "sar", probability, evidence)
        water = probability >= threshold
        note(where, sar=probability, cut=threshold, called=water, by_shore="fill" in daily.thresholds)
        if (occurrence := evidence.ancillary("own_occurrence")) is not None:
            never_wet = water & (occurrence == 0)
            note(where, never_wet=never_wet)
            water, probability = water & ~never_wet, np.where(never_wet, np.float32(0), probability)
        daily.decide(where, Source.SAR, water, probability, sar.age_days)

    def _fill_threshold(self, daily: DailyMap, sar_probability: Float32Array, optical: Mosaic) -> float | None:
        threshold = None
        if "optical" in daily.thresholds:
            shore = shoreline(optical.view.probability, daily.thresholds["optical"])
            threshold = shoreline_threshold(sar_probability, shore, self.options.shoreline_percentile)
        if threshold is None:
            daily.fallbacks.append("fill: SAR saw no optical shoreline, so it was cut at its own threshold")
        else:
            daily.thresholds["fill"] = threshold
        return threshold

    def _own_threshold(self, daily: DailyMap, name: str, probability: Float32Array, evidence: Evidence) -> float:
        shortest_px = round(self.options.shortest_edge_m / evidence.pixel_m)
        threshold = edge_otsu(probability, shortest_px, max(round(self.options.edge_buffer_m / evidence.pixel_m), 1))
        daily.thresholds[name] = threshold.value
        if threshold.fallback:
            daily.fallbacks.append(f"{name}: {threshold.fallback}, so the threshold is {threshold.value}")
        return threshold.value


def build(window_days: int, models: Models, options: Markert2024Options) -> Method:
    """The method."""
    return Markert2024(window_days, models, options)
