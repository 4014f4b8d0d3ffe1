"""A SAR model of water fitted to the clear part of one optical scene, and checked on pixels that it did not see."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from waterfuse.science.arrays import BoolArray, Float32Array, Layers
from waterfuse.science.elementary import sigmoid
from waterfuse.science.logistic import LogisticModel
from waterfuse.science.thresholds import EVEN_ODDS

Indices = NDArray[np.intp]
Float64Array = NDArray[np.float64]

GLOBAL = "global"
"""The feature that holds the log odds of the global model."""

STRATUM_SAMPLES = 2000
FOLD_BLOCK_PX = 16
FEWEST_OF_A_CLASS = 25
"""In each of the two folds."""
GLOBAL_SAMPLES = 200
GLOBAL_PIXELS = 5
"""How many clear pixels the global model's word on the gaps counts for, for water and for land."""
LEAST_INFORMEDNESS = 0.02
FIT_WEIGHTS = (0.0, 0.25, 0.5, 0.75, 1.0)
LOWEST_CUT = 0.1
MOST_STEPS = 50
SETTLED = 1e-5
"""A fit ends when its next step promises less than this share of the loss."""

GLOBAL_MODEL = LogisticModel(0.0, {GLOBAL: 1.0})


@dataclass(frozen=True)
class Sample:
    """Some pixels, with the optical answer for each and how many pixels it stands for."""

    indices: Indices
    wet: BoolArray
    weights: Float64Array

    def share(self, which: BoolArray) -> float:
        """The share of all pixels that some of the sample stand for."""
        return float(self.weights[which].sum() / self.weights.sum())

    def brier(self, probability: Float32Array) -> float:
        """The mean squared error of a probability."""
        return float(np.average(np.square(probability - self.wet), weights=self.weights))

    def iou(self, water: BoolArray) -> float:
        """The intersection of some water with the optical water, over their union. It is 1 if neither has any."""
        union = self.share(water | self.wet)
        return self.share(water & self.wet) / union if union else 1.0


@dataclass(frozen=True)
class SceneFit:
    """The model for the gaps, its cut, and its check. With a `fallback`, the model is the global one."""

    model: LogisticModel
    cut: float
    checks: dict[str, float]
    fallback: str | None = None


def clear_sample(clear: BoolArray, wet: BoolArray, dark: BoolArray) -> Sample:
    """Evenly spaced clear pixels, as many from each pairing of optical and SAR answers, so that rare water is in it."""
    kinds = (2 * wet.view(np.uint8) + dark.view(np.uint8) + 1) * clear.view(np.uint8)
    strata = [np.flatnonzero(kinds == kind) for kind in range(1, 5)]
    drawn = [_spaced(stratum, STRATUM_SAMPLES) for stratum in strata]
    weights = [np.full(len(some), len(whole) / max(len(some), 1)) for some, whole in zip(drawn, strata, strict=True)]
    indices = np.concatenate(drawn)
    return Sample(indices, wet.take(indices), np.concatenate(weights))


def gap_sample(gap: BoolArray, dark: BoolArray) -> Sample:
    """Pixels of the gaps with the global model's answer. They hold the fit where the clear part has no such ground."""
    drawn = [_spaced(np.flatnonzero(gap & kind), GLOBAL_SAMPLES) for kind in (dark, ~dark)]
    weights = [np.full(len(some), min(GLOBAL_PIXELS / max(len(some), 1), 1)) for some in drawn]
    indices = np.concatenate(drawn)
    return Sample(indices, dark.take(indices), np.concatenate(weights))


def objection(clear: Sample, dark: BoolArray) -> str | None:
    """Why no model should be fitted to a sample, if there is a reason."""
    first = _in_first_fold(clear, dark.shape[1])
    if clear.wet.all() or not clear.wet.any():
        return "the clear pixels are all of one class" if len(clear.wet) else "SAR saw no clear pixels"
    if np.bincount(2 * first + clear.wet, minlength=4).min() < FEWEST_OF_A_CLASS:
        return "too few clear pixels are of one class"
    called = dark.take(clear.indices)
    hits, false_alarms = (clear.share(called & kind) / clear.share(kind) for kind in (clear.wet, ~clear.wet))
    if hits - false_alarms < LEAST_INFORMEDNESS:
        return "SAR's water is not where the clear pixels have it, as when the water has moved since the pass"
    return None


def unfitted(clear: Sample, probability: Float32Array, reason: str) -> SceneFit:
    """The global model, checked on whatever clear pixels there are."""
    sampled = probability.take(clear.indices)
    checks = _checks(clear, sampled, EVEN_ODDS, sampled) if len(sampled) else {"pixels": 0.0}
    return SceneFit(GLOBAL_MODEL, EVEN_ODDS, checks | {"fit_weight": 0.0}, reason)


def fit(features: Layers, clear: Sample, gaps: Sample) -> SceneFit:
    """Fit each colour of a chessboard, check on the other, and blend with the global model as the check bids."""
    rows, gap_rows = (
        np.column_stack([layer.take(each.indices) for layer in features.values()]) for each in (clear, gaps)
    )
    first = _in_first_fold(clear, features[GLOBAL].shape[1])
    # A pixel of the rarer class counts as one, so that the penalty means the same on a tile of any size.
    weights = clear.weights / min(clear.weights[kind].mean() for kind in (clear.wet, ~clear.wet))
    unseen, coefficients = np.empty(len(rows), np.float32), np.zeros(len(features) + 1)
    for fold in (first, ~first):
        fitted = _regression(
            np.vstack([rows[fold], gap_rows]), np.r_[clear.wet[fold], gaps.wet], np.r_[weights[fold], gaps.weights]
        )
        unseen[~fold] = fitted[0] + rows[~fold] @ fitted[1:]
        coefficients += fitted / 2

    by_global = features[GLOBAL].take(clear.indices)
    blends = {weight: sigmoid(by_global + weight * (unseen - by_global)) for weight in FIT_WEIGHTS}
    weight = min(blends, key=lambda each: clear.brier(blends[each]))
    intercept, *slopes = (weight * coefficients).tolist()
    blended = dict(zip(features, slopes, strict=True))
    blended[GLOBAL] += 1 - weight
    cut = _best_cut(clear, blends[weight])
    checks = _checks(clear, blends[weight], cut, blends[0]) | {"fit_weight": weight}
    return SceneFit(LogisticModel(intercept, blended), cut, checks)


def _regression(rows: Float32Array, wet: BoolArray, weights: Float64Array) -> Float64Array:
    """The intercept, then the weight of each column, with a ridge penalty of 1 on the standardised columns.

    It is Newton's method written out, since loading scikit-learn takes longer than all of a tile's fits.
    """
    columns = np.ones((rows.shape[1] + 1, len(rows)))
    columns[1:] = rows.T
    centre, scale = columns[1:].mean(axis=1), columns[1:].std(axis=1) + 1e-3
    columns[1:] = (columns[1:] - centre[:, None]) / scale[:, None]
    ridge = np.r_[0.0, np.ones(len(scale))]

    def loss_and_probability(model: Float64Array) -> tuple[float, Float64Array]:
        logit = model @ columns
        softplus = np.maximum(logit, 0) + np.log(1 + np.exp(-np.abs(logit)))
        return weights @ (softplus - wet * logit) + ridge @ model**2 / 2, np.exp(logit - softplus)

    model = np.zeros(len(columns))
    loss, probability = loss_and_probability(model)
    for _ in range(MOST_STEPS):
        gradient = columns @ (weights * (probability - wet)) + ridge * model
        curvature = (columns * (weights * probability * (1 - probability))) @ columns.T + np.diag(ridge + 1e-9)
        step = np.linalg.solve(curvature, gradient)
        if gradient @ step < SETTLED * loss:
            break
        while (tried := loss_and_probability(model - step))[0] > loss:
            step /= 2
        model, (loss, probability) = model - step, tried
    slopes = model[1:] / scale
    return np.r_[model[0] - slopes @ centre, slopes]


def _best_cut(sample: Sample, probability: Float32Array) -> float:
    """The cut of a calibrated probability with the best overlap, which is half its F1 (Lipton et al. 2014)."""
    cuts = np.linspace(LOWEST_CUT, EVEN_ODDS, 9)
    iou = max(sample.iou(probability >= cut) for cut in cuts)
    return max(iou / (1 + iou), LOWEST_CUT)


def _checks(sample: Sample, probability: Float32Array, cut: float, by_global: Float32Array) -> dict[str, float]:
    return {
        "pixels": len(probability),
        "accuracy": sample.share((probability >= cut) == sample.wet),
        "iou": sample.iou(probability >= cut),
        "global_iou": sample.iou(by_global >= EVEN_ODDS),
        "brier": sample.brier(probability),
    }


def _in_first_fold(sample: Sample, width_px: int) -> BoolArray:
    rows, columns = np.divmod(sample.indices, width_px)
    return (rows // FOLD_BLOCK_PX + columns // FOLD_BLOCK_PX) % 2 == 0


def _spaced(indices: Indices, most: int) -> Indices:
    if len(indices) <= most:
        return indices
    # Steps of the golden ratio spread evenly, and cannot fall in with the width of a row as a fixed stride can.
    positions = np.arange(most) * (np.sqrt(5) - 1) / 2 % 1
    return indices[(positions * len(indices)).astype(np.intp)]
