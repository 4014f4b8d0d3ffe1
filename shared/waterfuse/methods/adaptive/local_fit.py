"""A tile's fit, refitted about each cell of a lattice that is fixed to the area, and blended between the cells.

Where clear ground is near, it outweighs the tile's fit. So two tiles that both see that ground agree on it.
"""

import cv2
import numpy as np

from waterfuse.methods.adaptive.scene_fit import GLOBAL
from waterfuse.science.arrays import BoolArray, Float32Array, Layers
from waterfuse.science.elementary import sigmoid
from waterfuse.science.logistic import LogisticModel

CELL_PX = 32
SAMPLED_EVERY_PX = 4
NEIGHBOURS = np.array([1, 4, 6, 4, 1], np.float32) / 6
"""What the pixels of a row of cells count for in the fit of the middle one."""
RIDGE = 20.0
"""The penalty on leaving the tile's fit."""
GAP_WEIGHT = 0.002
"""What the global model's word on a pixel of a gap counts for, against a clear pixel."""
STEPS = 2
"""Of Newton's method. Each draws on ground a little further off."""
DAMPING = 0.1
"""The least curvature, as a share of the error. Without it a pixel that is confidently wrong would throw the step."""

REFITTED = {
    GLOBAL: (0.0, 3.0),
    "vv": (-15.0, 4.0),
    "level": (-19.0, 4.0),
    "vv_near": (-15.0, 4.0),
    "vv_wide": (-15.0, 4.0),
    "water_near": (0.5, 0.3),
    "water_wide": (0.5, 0.3),
}
"""The middle and spread of each feature, fixed so that the penalty is the same on any tile."""

_SIDE = CELL_PX // SAMPLED_EVERY_PX


class Cells:
    """The cells under some pixels and one more all round, given the first pixel's row and column in the area."""

    def __init__(self, corner: tuple[int, int], shape: tuple[int, int]) -> None:
        self._shape = shape
        self._before = [first % CELL_PX + CELL_PX for first in corner]
        self._counts = [-(-(before + side) // CELL_PX) + 1 for before, side in zip(self._before, shape, strict=True)]

    def samples(self, layer: Float32Array | BoolArray) -> Float32Array:
        """A row of a layer's pixels for each cell, with zero where it has no value."""
        (top, left), (rows, columns), step = self._before, self._counts, SAMPLED_EVERY_PX
        taken, lattice = (
            layer[-top % step :: step, -left % step :: step],
            np.zeros((rows * _SIDE, columns * _SIDE), "f"),
        )
        lattice[-(-top // step) :, -(-left // step) :][: taken.shape[0], : taken.shape[1]] = taken
        cv2.patchNaNs(lattice, 0)
        return lattice.reshape(rows, _SIDE, columns, _SIDE).swapaxes(1, 2).reshape(rows * columns, -1)

    def pooled(self, values: Float32Array) -> Float32Array:
        """For each cell, the weighted sum of its values and those of the cells about it."""
        layers = values.reshape(*self._counts, -1)
        summed = cv2.sepFilter2D(layers, -1, NEIGHBOURS, NEIGHBOURS, borderType=cv2.BORDER_CONSTANT)
        return np.asarray(summed, np.float32).reshape(values.shape)

    def blended(self, values: Float32Array) -> Float32Array:
        """A value for each pixel, between those of the four nearest cells."""
        (top, left), (height, width) = self._before, self._shape
        whole = cv2.resize(values.astype(np.float32).reshape(self._counts), None, fx=CELL_PX, fy=CELL_PX)
        return np.asarray(whole[top : top + height, left : left + width], np.float32)


def refitted_logit(
    model: LogisticModel, features: Layers, wet: BoolArray, clear: BoolArray, gap: BoolArray, corner: tuple[int, int]
) -> Float32Array:
    """The log odds of water, by a model that each cell moves to suit the clear pixels about it."""
    cells = Cells(corner, (wet.shape[0], wet.shape[1]))
    sampled = {name: cells.samples(layer) for name, layer in features.items()}
    is_clear, is_gap = cells.samples(clear), cells.samples(gap)
    answers = is_clear * cells.samples(wet) + is_gap * (sampled[GLOBAL] >= 0)
    weights = (is_clear + np.float32(GAP_WEIGHT) * is_gap) * SAMPLED_EVERY_PX**2
    columns = [np.ones_like(answers), *((sampled[name] - mid) / spread for name, (mid, spread) in REFITTED.items())]
    moves = _moves(np.stack(columns, axis=1), model.logit(sampled), answers, weights, cells)

    middles, spreads = np.array(list(REFITTED.values())).T
    slopes = moves[:, 1:] / spreads
    logit = cells.blended(model.intercept + moves[:, 0] - slopes @ middles).copy()
    moved = dict(zip(REFITTED, slopes.T, strict=True))
    for name, weight in model.weights.items():
        if name in moved:
            cv2.accumulateProduct(features[name], cells.blended(weight + moved[name]), logit)
        else:
            cv2.scaleAdd(features[name], weight, logit, logit)
    return logit


def _moves(
    columns: Float32Array, logit: Float32Array, answers: Float32Array, weights: Float32Array, cells: Cells
) -> Float32Array:
    """What each cell adds to the weight of each column, by reweighted least squares on sums pooled over cells."""
    moves = np.zeros(columns.shape[:2], np.float32)
    for _ in range(STEPS):
        moved = (moves[:, None] @ columns)[:, 0]
        probability = sigmoid(logit + moved)
        error = answers - probability
        curvature = weights * np.maximum(probability * (1 - probability), DAMPING * np.abs(error))
        squares = cells.pooled((columns * curvature[:, None]) @ columns.swapaxes(1, 2))
        products = cells.pooled(columns @ (curvature * moved + weights * error)[..., None])
        moves = np.linalg.solve(squares + RIDGE * np.eye(columns.shape[1]), products)[..., 0].astype(np.float32)
    return moves
