"""Deciding what optical scenes saw, with what is known of the place and what earlier views showed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from waterfuse.methods.base import Evidence, Pass
from waterfuse.methods.witness import note
from waterfuse.science.arrays import BoolArray, ByteArray, Float32Array, put
from waterfuse.science.flood import USUAL_PERCENT
from waterfuse.science.maps import NODATA, Caution, DailyMap, Source, flagged
from waterfuse.science.thresholds import EVEN_ODDS
from waterfuse.science.views import View

WHOLLY_DRY = 0.01
"""An optical probability that leaves out the mixed pixels along a shore."""
INFERRED = 0.75
"""The probability of water that the spectrum allows, but does not show plainly."""
NEVER_WET_PERCENT = 1
RECENT_DAYS = 16
"""One repeat of Landsat. Water seen longer ago may have drained."""
UNFLOODED_HAND_M = 30
"""Higher than rivers rise."""
NOTABLE_SHARE = 0.05

GLARE_WARNING = (
    "Some ground looks like water under sun glint, but may be cloud or grey ground, so the optical scene left it "
    "undecided. A cloud mask, a layer of water occurrence or a Sentinel-1 pass of those days can decide it."
)
MURK_WARNING = (
    "Some dark optical water has nothing to confirm it, and may be bare ground in shadow. Add earlier optical scenes "
    "of the place, or give `--reference public`."
)


@dataclass(frozen=True)
class LastView:
    """What the newest plain optical view of each pixel showed. A pixel may be none of the three."""

    wet: BoolArray
    dry: BoolArray
    snow: BoolArray
    age_days: ByteArray


@dataclass(frozen=True)
class _Reading:
    """One view. A pixel that was seen is plain, or else murk, doubtful or snow."""

    probability: Float32Array
    """Of plain water."""
    plain: BoolArray
    murk: BoolArray
    doubtful: BoolArray
    snow: BoolArray
    hillside: BoolArray
    """Plain pixels that would be water, but for their slope."""


def _read(view: View, steep: BoolArray | None) -> _Reading:
    murk, doubt = view.layer("murk"), view.layer("doubt")
    snow = view.layer("snow") >= EVEN_ODDS
    at_most = view.probability
    probability = at_most - murk - doubt
    may_be_wet = (at_most >= EVEN_ODDS) & ~snow
    hillside = np.zeros_like(snow)
    if steep is not None and (steep & may_be_wet).any():
        unshaded = at_most - view.layers["black"]
        hillside = steep & may_be_wet & (unshaded < EVEN_ODDS)
        put(probability, np.minimum(probability, unshaded), hillside)
    unsure = may_be_wet & (probability < EVEN_ODDS) & ~hillside
    is_murk = unsure & (probability + murk >= EVEN_ODDS)
    plain = view.seen & ~(unsure | snow)
    if view.cautions is not None:
        snow |= flagged(view.cautions, Caution.SNOW)
    return _Reading(probability, plain, is_murk, unsure & ~is_murk, snow, hillside)


def last_view(passes: Sequence[Pass], steep: BoolArray | None) -> LastView | None:
    """The newest plain view among some optical passes, which come newest first.

    Murk on two days with no plain view between is water, since the shadow of a cloud would have moved.
    """
    if not passes:
        return None
    views = (each.view() for each in passes)
    first = next(views)
    wet, dry, snow, settled = (np.zeros(first.obscured.shape, np.bool_) for _ in range(4))
    age_days, murk_age_days = np.zeros(wet.shape, np.uint8), np.full(wet.shape, NODATA, np.uint8)
    for each, view in zip(passes, chain([first], views), strict=True):
        read = _read(view, steep)
        murk_again = read.murk & (murk_age_days < each.age_days) & ~settled
        new = ((read.plain & ~read.hillside) | read.snow) & ~settled
        wet |= murk_again | (new & read.plain & (read.probability >= EVEN_ODDS))
        dry |= new & read.plain & (view.probability + view.layer("snow") < WHOLLY_DRY)
        snow |= new & read.snow
        put(age_days, each.age_days, new)
        put(age_days, murk_age_days, murk_again)
        put(murk_age_days, each.age_days, read.murk & (murk_age_days == NODATA))
        settled |= new | murk_again
        if settled.all():
            break
    return LastView(wet, dry, snow, age_days)


def add_optical(daily: DailyMap, evidence: Evidence, steep: BoolArray | None) -> BoolArray | None:
    """Decide the day's clear pixels. Returns those that SAR may fill, or None on a day with no optical scene."""
    optical = evidence.mosaic(Source.OPTICAL, 0)
    if optical is None:
        return None
    view, read = optical.view, _read(optical.view, steep)
    probability, unsure = read.probability, read.murk | read.doubtful
    undecided = unsure
    if unsure.any():
        wet, dry, presumed = _settled(read, evidence, steep)
        put(probability, INFERRED, wet)
        undecided = unsure & ~(wet | dry)
        shaded = view.layers["black"] >= view.probability / 2
        daily.flag(Caution.SHADOW, (unsure & shaded & ~wet) | presumed)
        daily.flag(Caution.UNCONFIRMED, presumed)
        daily.flag(Caution(0), undecided)
        notable_px = NOTABLE_SHARE * np.count_nonzero((view.seen | view.obscured)[evidence.core])
        doubts = {GLARE_WARNING: undecided & ~shaded, MURK_WARNING: presumed}
        daily.warnings += [
            text for text, where in doubts.items() if np.count_nonzero(where[evidence.core]) > notable_px
        ]
    daily.thresholds["optical"] = EVEN_ODDS
    decided = view.seen & ~(undecided | read.snow)
    daily.decide(decided, Source.OPTICAL, probability >= EVEN_ODDS, probability, optical.age_days)
    note(view.seen, optical=probability, optical_decided=decided, snow=read.snow, hillside=read.hillside)
    daily.flag(Caution.SNOW, read.snow)
    daily.flag(Caution.SHADOW, read.hillside)
    if view.cautions is not None:
        daily.flag(Caution.SHADOW, flagged(view.cautions, Caution.SHADOW))
    return view.obscured | undecided | read.snow


def _settled(read: _Reading, evidence: Evidence, steep: BoolArray | None) -> tuple[BoolArray, BoolArray, BoolArray]:
    """The unsure pixels that are wet, those that cannot be, and the wet ones with nothing for or against them.

    That ground was dry does not show that it still is. It only takes from murk the benefit of the doubt.
    """
    nowhere = np.zeros(evidence.shape, np.bool_)
    occurrence, hand_m = evidence.ancillary("occurrence"), evidence.ancillary("hand")
    usual, never = (
        (nowhere, nowhere) if occurrence is None else (occurrence > USUAL_PERCENT, occurrence < NEVER_WET_PERCENT)
    )
    earlier = [each for each in evidence.passes if each.source is Source.OPTICAL and each.age_days > 0]
    last = last_view(earlier, steep) or LastView(nowhere, nowhere, nowhere, nowhere.view(np.uint8))
    expected = (usual & ~last.dry) | (last.wet & (last.age_days <= RECENT_DAYS))
    raised = (nowhere if steep is None else steep) | (nowhere if hand_m is None else hand_m > UNFLOODED_HAND_M)
    raised &= ~(usual | last.wet)
    presumed = read.murk & ~(usual | last.wet | last.dry | never | raised)
    wet = (read.doubtful & expected) | (read.murk & (usual | last.wet)) | presumed
    note(murk=read.murk, doubtful=read.doubtful, inferred=wet, raised=raised, presumed=presumed, usual=usual)
    note(last_wet=last.wet, last_dry=last.dry, last_days=last.age_days)
    return wet, (read.doubtful | read.murk) & raised, presumed
