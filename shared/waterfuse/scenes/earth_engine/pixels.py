"""Pixels from Earth Engine: scored on its side where the method says how, and else as prepared bands."""

import math
from typing import Any

import numpy as np
from affine import Affine
from odc.geo.geobox import GeoBox

from waterfuse.geo import lonlat
from waterfuse.geo.area import Tile
from waterfuse.geo.resample import Resampler
from waterfuse.remote.access import Access
from waterfuse.scenes.earth_engine import images, session
from waterfuse.scenes.scene import Scene
from waterfuse.science.arrays import BoolArray, ByteArray, Float32Array
from waterfuse.science.scoring import STEPS, Scorer
from waterfuse.science.views import View

_MISSING = -32768
_JRC_PIXEL_M = 30
_NO_STEP = 255  # a masked pixel would come as 0, which is dry
_STATE, _SEEN, _OBSCURED = "state", 2, 1
_COVER_BITS = 0b11  # the state's other bits are those of `Caution`
# Earth Engine holds a request's pixels at the scene's resolution, and runs out of memory on much more than this.
_MOST_SOURCE_PX = 3264  # half of a default tile with its margin, from 10 m
_ANGLE_SAMPLES_A_SIDE = 64


def coarse_angles(scene: Scene, access: Access) -> Float32Array:
    """The incidence angle over a whole radar scene, in a few square pixels."""
    assert scene.earth_engine_grid is not None
    grid = scene.earth_engine_grid.geobox
    step = max(grid.shape) / _ANGLE_SAMPLES_A_SIDE
    coarse = GeoBox((_ANGLE_SAMPLES_A_SIDE, _ANGLE_SAMPLES_A_SIDE), grid.transform @ Affine.scale(step), grid.crs)
    return layer(scene.bands["angle"].href, coarse, access)


def check(href: str, access: Access) -> None:
    """Raise InputError unless an href names a band of an image."""
    session.call(images.band_at(href, access).getInfo, href)


def layer(href: str, grid: GeoBox, access: Access) -> Float32Array:
    """One band on a grid, interpolated, with NaN where it is masked."""
    image, (asset, band) = images.band_at(href, access).toFloat(), session.asset_and_band(href)
    if asset.startswith("JRC/GSW"):
        # JRC masks ground that was never wet, and weakens the mask where it seldom was.
        image = image.unmask(0, False)
        if band == "monthly_recurrence":
            image = image.where(images.band_at(f"ee://{asset}#has_observations", access).Not(), _MISSING)
        if (box_px := lonlat.pixel_size_m(grid) / _JRC_PIXEL_M) > 1.5:
            # Its pyramids are weighted by that mask, so a narrow river would fill a coarse pixel. This avoids them.
            mean, most_px = session.library(access).Reducer.mean(), min(math.ceil(2 * box_px + 2) ** 2, 65535)
            image = image.updateMask(1)  # or what is left of that mask would weigh the mean
            image = image.updateMask(image.gte(0)).reduceResolution(mean, True, most_px).unmask(_MISSING, False)
    else:
        image = image.resample("bilinear").unmask(_MISSING, False)
    values = session.download(image.toFloat().rename(["layer"]), {"layer": np.float32}, grid, href)["layer"]
    return np.where(values == _MISSING, np.float32(np.nan), values)


def prepared_bands(
    scene: Scene, grid: GeoBox, access: Access
) -> tuple[dict[str, Float32Array], BoolArray, BoolArray, ByteArray]:
    """The bands on part of the scene's own grid, where they are valid, where they are obscured, and why."""
    prepared = images.prepare(scene, access)
    image = prepared.bands.unmask(0, False).addBands(_state(prepared.valid, prepared.covered, prepared.cautions))
    bands = session.download(image, dict.fromkeys(scene.bands, np.float32) | {_STATE: np.uint8}, grid, scene.id)
    state, cautions = _split(bands.pop(_STATE))
    for band in bands.values():
        np.copyto(band, np.nan, where=state != _SEEN)
    return bands, state == _SEEN, state == _OBSCURED, cautions


def scored_view(scene: Scene, tile: Tile, access: Access, scorer: Scorer) -> View:
    """A scorer's layers on a tile. What crosses the network is a byte for each layer and pixel, and one more."""
    assert scorer.expression is not None
    assert scene.earth_engine_grid is not None
    ee, prepared = session.library(access), images.prepare(scene, access)
    scored = images.on_own_grid(scorer.expression(ee, prepared.bands).updateMask(prepared.valid), scene)
    valid, covered, cautions = (
        images.on_own_grid(each, scene) for each in (prepared.valid, prepared.covered, prepared.cautions)
    )
    box_px = max(Resampler(scene.earth_engine_grid.geobox, tile.area.grid).box_px)
    if box_px > 1:
        averaging = {"reducer": ee.Reducer.mean(), "bestEffort": True, "maxPixels": min((box_px + 2) ** 2, 65535)}
        scored, valid = scored.reduceResolution(**averaging), valid.And(valid.reduceResolution(**averaging).gte(0.5))
    else:
        scored = scored.resample("bilinear")
    steps = [_in_steps(scored.select([name]), *limits) for name, limits in scorer.ranges.items()]
    image = ee.Image.cat([*steps, _state(valid, covered, cautions)])
    types = dict.fromkeys([*scorer.ranges, _STATE], np.uint8)
    codes = session.download(image, types, tile.grid, scene.id, max(_MOST_SOURCE_PX // box_px, 1))
    state, reasons = _split(codes.pop(_STATE) * tile.inside_area())
    seen = (state == _SEEN) & np.all([code != _NO_STEP for code in codes.values()], axis=0)
    layers = {
        name: np.where(seen, codes[name] * np.float32((high - low) / STEPS) + np.float32(low), np.float32(np.nan))
        for name, (low, high) in scorer.ranges.items()
    }
    obscured = (state > 0) & ~seen
    return View(layers, obscured, reasons * obscured if reasons.any() else None)


def _in_steps(band: Any, low: float, high: float) -> Any:
    steps = band.subtract(low).multiply(STEPS / (high - low)).round().clamp(0, STEPS)
    return steps.unmask(_NO_STEP, False).toByte()


def _state(valid: Any, covered: Any, cautions: Any) -> Any:
    return valid.unmask(0, False).add(covered.unmask(0, False)).add(cautions).toByte().rename([_STATE])


def _split(state: ByteArray) -> tuple[ByteArray, ByteArray]:
    return state & np.uint8(_COVER_BITS), state & ~np.uint8(_COVER_BITS)
