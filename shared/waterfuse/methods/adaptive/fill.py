"""Filling an optical scene's gaps from SAR, by a model fitted to its clear part and by the clear pixels nearby."""

from collections.abc import Callable
from functools import cache, partial

import cv2
import numpy as np

from waterfuse.methods.adaptive import scene_fit
from waterfuse.methods.adaptive.local_fit import refitted_logit
from waterfuse.methods.adaptive.scene_fit import GLOBAL, SceneFit
from waterfuse.methods.witness import note
from waterfuse.science.arrays import BoolArray, ByteArray, Float32Array, Layers, put, zero_filled
from waterfuse.science.elementary import log, sigmoid
from waterfuse.science.maps import DailyMap
from waterfuse.science.thresholds import EVEN_ODDS
from waterfuse.science.views import Mosaic
from waterfuse.science.windows import MovingWindow, box_sum

NEAR_PX, WIDE_PX = 9, 27
LEAST_PROBABILITY = 0.002
"""Half a step of a stored probability, so that its log odds are finite."""

PULL_PX = 5
"""The near window. The wide one is the same on a grid that many times coarser."""
PULL_WEIGHT = 4.0
"""The log odds that each window adds where the model was wholly wrong on the clear pixels in it."""
PULL_FADE = 0.02
"""The share of a window that must be clear for half the pull."""

RIM_PX = 9
WETTER_THAN_RIM = 0.2
"""A cloud knows nothing of the shore, so about the same share of it and of its rim lies over water."""


def fill(
    daily: DailyMap,
    sar: Mosaic,
    gap: BoolArray,
    misleading: BoolArray,
    corner: tuple[int, int],
    core: tuple[slice, slice],
) -> tuple[BoolArray, Float32Array]:
    """Water and its probability for the gaps of a map that holds optical pixels alone. The map gets the check.

    Each day of SAR has a fit of its own, since the water and the wind were not the same. Dry pixels on
    `misleading` ground are left out of it: they would teach that dark is dry, and so erase a flood. Nor
    does the fit take water from a gap that is much wetter than the clear ground about it. For `corner` and
    `core`, see `Evidence`.
    """
    wet = daily.layers["water"] == 1
    clear = daily.known & sar.view.seen & (wet | ~misleading)
    by_global = sar.view.probability
    dark = by_global >= EVEN_ODDS
    features = cache(partial(_features, sar.view.layers))
    water, probability = dark.copy(), by_global.copy()
    ages = _commonest_first(sar.age_days[core], gap[core])
    for rank, age_days in enumerate(ages):
        of_age = sar.age_days == age_days
        its_clear, its_gap = clear & of_age, gap & of_age
        fitted = _fit(features, by_global, dark, wet, its_clear, its_gap)
        name = f"fill_age_{age_days}" if rank else "fill"
        daily.thresholds[name] = fitted.cut
        daily.checks |= {f"{name}_{key}": value for key, value in (fitted.checks | {"age_days": age_days}).items()}
        note(its_gap, fit=name, fit_cut=fitted.cut, fit_fallback=fitted.fallback)
        if fitted.fallback:
            daily.fallbacks.append(f"{name}: {fitted.fallback}, so the global SAR model decided")
            continue
        left, top, width, height = cv2.boundingRect((its_clear | its_gap).view(np.uint8))
        box = np.s_[top : top + height, left : left + width]
        boxed, its_corner = {key: layer[box] for key, layer in features().items()}, (corner[0] + top, corner[1] + left)
        logit = refitted_logit(fitted.model, boxed, wet[box], its_clear[box], its_gap[box], its_corner)
        if age_days == ages[-1]:  # the features are half of a fusion's memory
            boxed.clear()
            features.cache_clear()
        logit += _pull(wet[box] - sigmoid(logit), its_clear[box], its_corner)
        put(probability[box], sigmoid(logit), its_gap[box])
        put(water[box], probability[box] >= fitted.cut, its_gap[box])
        note(its_gap, fitted=probability)
    if (erased := gap & dark & ~(water | misleading)).any():
        erased &= _wetter_than_rim(gap, daily.known & sar.view.seen, dark & ~misleading)
        put(probability, by_global, erased)
        water |= erased
        note(gap, restored=erased)
    return water, probability


def _wetter_than_rim(gap: BoolArray, clear: BoolArray, dark: BoolArray) -> BoolArray:
    """The gaps that follow SAR's water, as where a provider took muddy water for cloud.

    What is left clear beside them is the shore, where SAR errs most, so it teaches the fit to doubt all water.
    """
    count, numbered = cv2.connectedComponents(gap.view(np.uint8))
    labels = numbered.astype(np.float32)
    nearest = np.asarray(cv2.dilate(labels, np.ones((RIM_PX, RIM_PX), np.uint8)), np.float32)

    def dark_share(label: Float32Array, where: BoolArray) -> scene_fit.Float64Array:
        some, every = (
            cv2.calcHist([label], [0], each.view(np.uint8), [count], [0, count]).ravel()
            for each in (where & dark, where)
        )
        return np.divide(some, every.clip(1), dtype=np.float64)

    wetter = dark_share(labels, gap) - dark_share(nearest, clear & (nearest > 0)) > WETTER_THAN_RIM
    return wetter.take(numbered.astype(np.int32, copy=False)) if wetter.any() else np.zeros_like(gap)


def _commonest_first(age_days: ByteArray, gap: BoolArray) -> list[int]:
    counts = cv2.calcHist([age_days], [0], gap.view(np.uint8), [256], [0, 256]).ravel()
    return sorted(np.flatnonzero(counts).tolist(), key=lambda each: -counts[each])


def _fit(
    features: Callable[[], Layers],
    by_global: Float32Array,
    dark: BoolArray,
    wet: BoolArray,
    clear: BoolArray,
    gap: BoolArray,
) -> SceneFit:
    sample = scene_fit.clear_sample(clear, wet, dark)
    if reason := scene_fit.objection(sample, dark):
        return scene_fit.unfitted(sample, by_global, reason)
    return scene_fit.fit(features(), sample, scene_fit.gap_sample(gap, dark))


def _features(sar: Layers) -> Layers:
    probability, vv = sar["probability"], sar["vv"]
    seen = ~np.isnan(probability)
    near, wide = MovingWindow(seen, NEAR_PX), MovingWindow(seen, WIDE_PX)
    bounded = np.clip(probability, LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)
    vv_near, vv_deviation = near.mean_and_deviation(vv)
    return {
        GLOBAL: log(bounded / (1 - bounded)),
        "vv": vv,
        "level": sar["level"],
        "vv_near": vv_near,
        "vv_wide": wide.mean(vv),
        "vv_deviation": vv_deviation,
        # Smooth sand can be darker than rippled water, so the odds need not rise all the way down.
        "vv_squared": np.square(vv),
        "vv_near_squared": np.square(vv_near),
        "water_near": near.mean(probability),
        "water_wide": wide.mean(probability),
    }


def _pull(error: Float32Array, clear: BoolArray, corner: tuple[int, int]) -> Float32Array:
    """The log odds to add for the model's errors on clear pixels nearby, which run on under the cloud."""
    near = [box_sum(layer, PULL_PX) for layer in (zero_filled(error, clear), clear)]
    height, width = error.shape
    # The coarse grid is fixed to the area, and reaches past the pixels on every side.
    top, left = ((PULL_PX // 2 - first) % PULL_PX for first in corner)
    coarse = (np.pad(layer[top::PULL_PX, left::PULL_PX], 1) for layer in near)
    wide = _mean_error(*(box_sum(layer / np.float32(PULL_PX**2), PULL_PX) for layer in coarse))
    top, left = (PULL_PX + PULL_PX // 2 - each for each in (top, left))
    pull = _mean_error(*near)
    pull += cv2.resize(wide, None, fx=PULL_PX, fy=PULL_PX)[top : top + height, left : left + width]
    pull *= PULL_WEIGHT
    return pull


def _mean_error(error: Float32Array, support: Float32Array) -> Float32Array:
    # Both are sums over a box. A second box makes a tent, which leaves no square edges in the map.
    total, weight = box_sum(error, PULL_PX), box_sum(support, PULL_PX)
    weight += PULL_FADE * PULL_PX**4
    return np.divide(total, weight, out=total)
