"""How `adaptive` scores a scene, chooses a day's scenes, and fuses them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from waterfuse.errors import install_hint
from waterfuse.methods.adaptive import history
from waterfuse.methods.adaptive.expressions import optical_expression, sar_expression
from waterfuse.methods.adaptive.fill import fill
from waterfuse.methods.adaptive.optical import add_optical, last_view
from waterfuse.methods.adaptive.options import AdaptiveOptions
from waterfuse.methods.adaptive.radar import Place, Verdict, joined, judge
from waterfuse.methods.adaptive.scorers import optical_scorer, sar_scorer, window_px
from waterfuse.methods.base import D, Evidence, Method
from waterfuse.methods.models import Models
from waterfuse.methods.witness import moved, note, only
from waterfuse.science.arrays import BoolArray, Layers, put
from waterfuse.science.flood import USUAL_PERCENT
from waterfuse.science.maps import Caution, DailyMap, Source
from waterfuse.science.scoring import Scorer, Statistics, Subject
from waterfuse.science.thresholds import EVEN_ODDS
from waterfuse.science.views import Mosaic
from waterfuse.science.windows import box_sum

MARGIN_PX = 64
"""How far fusion looks across a tile's border. A cell's fit draws little from further off."""
VOUCHED_M = 600
FEWEST_VOUCHING_PX = 9
OVERRULED = 0.2
"""What is left of the model's word where the place's past overrules it."""


@dataclass(frozen=True)
class Adaptive:
    """See `base.Method`."""

    window_days: int
    models: Models
    options: AdaptiveOptions

    @property
    def reach_days(self) -> tuple[int, int]:
        """The SAR window and the history of its oldest pass, and nothing later than the day."""
        return self.window_days + self.options.history_days, 0

    @property
    def scoring_settings(self) -> object:
        """Only the models."""
        return self.models

    def survey(self, subject: Subject, samples: Iterator[Layers]) -> Statistics:
        """Nothing: each pixel is scored from its neighbours alone."""
        return {}

    def scorer(self, subject: Subject) -> Scorer:
        """See `scorers`, and `expressions` for Earth Engine."""
        if subject.source is Source.SAR:
            model = self.models.sar_model
            expression = partial(sar_expression, model=model, pixel_m=subject.pixel_m)
            return replace(sar_scorer(model, subject.pixel_m), expression=expression, margin_px=MARGIN_PX)
        model = self.models.optical_model
        expression = partial(optical_expression, model=model)
        return replace(optical_scorer(model), expression=expression, margin_px=MARGIN_PX)

    def select(self, candidates: Sequence[D]) -> list[D]:
        """The day's own scenes, the SAR that can fill them, and the history of each."""
        chosen = [each for each in candidates if each.age_days == 0]
        oldest_days = self.window_days if any(each.source is Source.OPTICAL for each in chosen) else 0
        passes = history.overpasses(candidates)
        for frames in (each for each in passes if each[0].age_days <= oldest_days):
            chosen += chain(frames, *history.sar_before(frames[0], passes, self.options.history_days))
        wanted = {id(each) for each in (*chosen, *history.optical_before(candidates, self.options.history_days))}
        return [each for each in candidates if id(each) in wanted]

    def fuse(self, evidence: Evidence) -> DailyMap:
        """Clear optical pixels decide. SAR fills the obscured ones, and on its own day the ground beyond them."""
        wide = evidence.widened(MARGIN_PX)
        with moved(*(part.start for part in wide.core)):
            return self._fuse(wide).cropped(wide.core)

    def _fuse(self, evidence: Evidence) -> DailyMap:
        daily, core = DailyMap.unknown(evidence.shape), evidence.core
        steep = _above(evidence, "slope", self.options.steepest_deg)
        obscured = add_optical(daily, evidence, steep)
        oldest_days = self.window_days if obscured is not None and obscured[core].any() else 0
        if not daily.known[core].all() and (sar := evidence.mosaic(Source.SAR, oldest_days)):
            allowed = sar.age_days == 0 if obscured is None else (sar.age_days == 0) | obscured
            if (gap := allowed & sar.view.seen & ~daily.known)[core].any():
                verdict = self._judge(evidence, sar, gap, steep)
                self._add_sar(daily, sar, gap, verdict, evidence, steep, has_optical=obscured is not None)
        return daily

    def _judge(self, evidence: Evidence, sar: Mosaic, gap: BoolArray, steep: BoolArray | None) -> Verdict:
        """The verdict on each pixel of a mosaic, by the pass that it came from, for those passes that fill a gap."""
        history_days, passes = self.options.history_days, history.overpasses(evidence.passes)
        view = last_view(history.optical_before(evidence.passes, history_days), steep)
        place = Place(evidence.pixel_m, evidence.ancillary("occurrence"), view)
        verdict, left = Verdict.blank(evidence.shape), sar.view.seen.copy()
        for frames in passes:
            if not (left & gap).any():
                break
            own = joined(frames)
            if (own.seen & left & gap).any():
                earlier = history.sar_before(frames[0], passes, history_days)
                with only(own.seen & left & gap):
                    verdict.take(judge(frames[0], own, earlier, place), own.seen & left)
            left &= ~own.seen
        return verdict

    def _add_sar(
        self,
        daily: DailyMap,
        sar: Mosaic,
        gap: BoolArray,
        verdict: Verdict,
        evidence: Evidence,
        steep: BoolArray | None,
        has_optical: bool,
    ) -> None:
        dark = sar.view.probability >= EVEN_ODDS
        ruled_out = self._ruled_out(daily, evidence, steep)
        dark_land, windy = dark & ~verdict.water, verdict.water & ~dark
        if has_optical:
            misleading = dark_land | verdict.unknown | (dark & ruled_out)
            water, probability = fill(daily, sar, gap, misleading, evidence.corner, evidence.core)
            unknown = verdict.unknown & ~(water & _vouched(daily, verdict.unknown, evidence.pixel_m))
            dry = (dark_land & ~verdict.unknown) | unknown
        else:
            water, probability, daily.thresholds["sar"] = dark, sar.view.probability.copy(), EVEN_ODDS
            dry, unknown = dark_land, verdict.unknown
        note(gap, sar=sar.view.probability, dark=dark, fills=has_optical, called=water, overruled=dry, unsure=unknown)
        put(probability, probability * np.float32(OVERRULED), dry)
        put(probability, 1 - OVERRULED, windy & ~water)
        water, unknown = (water | windy) & ~dry & ~ruled_out, unknown & ~ruled_out
        if (snow := daily.flagged(Caution.SNOW)).any():
            # Wet snow is dark and ice can be bright, so there SAR may only bear out what is usual.
            occurrence = evidence.ancillary("occurrence")
            unknown |= snow & (water if occurrence is None else water != (occurrence > USUAL_PERCENT))
        daily.decide(gap & ~unknown, Source.SAR, water, probability * ~ruled_out, sar.age_days)
        daily.rests_on_history = gap & (dark | windy) & ~ruled_out
        cautions = verdict.cautions | (water & ~verdict.water & verdict.without_past) * np.uint8(Caution.UNCONFIRMED)
        daily.flag(cautions * ~ruled_out, gap)

    def _ruled_out(self, daily: DailyMap, evidence: Evidence, steep: BoolArray | None) -> BoolArray:
        """Ground known to be too steep or too high to hold water."""
        high = _above(evidence, "hand", self.options.highest_hand_m)
        if steep is not None and high is None:
            daily.fallbacks.append(f"terrain: high ground was not ruled out. Give --hand, or {install_hint('terrain')}")
        note(steep=steep, high=high)
        known = [each for each in (steep, high) if each is not None]
        return np.logical_or.reduce([np.zeros(evidence.shape, np.bool_), *known])


def _above(evidence: Evidence, name: str, limit: float) -> BoolArray | None:
    """Where a layer of the terrain is over a limit. Usual water is exempt: a reservoir may be newer than the DEM."""
    layer = evidence.ancillary(name)
    if layer is None:
        return None
    occurrence = evidence.ancillary("occurrence")
    return layer > limit if occurrence is None else (layer > limit) & ~(occurrence > USUAL_PERCENT)


def _vouched(daily: DailyMap, undecided: BoolArray, pixel_m: float) -> BoolArray:
    """Where the nearby ground that SAR could not judge is mostly water, as far as it is in plain view."""
    if not undecided.any():
        return undecided
    size_px = window_px(VOUCHED_M, pixel_m)
    wet, dry = (box_sum(undecided & (daily.layers["water"] == each), size_px) for each in (1, 0))
    return (wet > dry) & (wet >= FEWEST_VOUCHING_PX)


def build(window_days: int, models: Models, options: AdaptiveOptions) -> Method:
    """The method."""
    return Adaptive(window_days, models, options)
