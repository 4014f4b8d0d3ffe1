"""An inspected scene's pixels in physical units: scored at their own resolution, then averaged onto a tile."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from odc.geo.geobox import GeoBox
from rasterio.windows import Window

from waterfuse.geo.area import Tile
from waterfuse.geo.resample import Resampler, Sampling
from waterfuse.remote.access import Access
from waterfuse.remote.hrefs import scheme_of
from waterfuse.scenes.earth_engine import pixels as earth_engine
from waterfuse.scenes.earth_engine import session
from waterfuse.scenes.reading.ahead import Ahead, sky_masks
from waterfuse.scenes.reading.rasters import Rasters
from waterfuse.scenes.reading.swath import inside_swath
from waterfuse.scenes.scene import Band, Calibration, Scene, Sensor, SlopeCorrection
from waterfuse.science import reflectance
from waterfuse.science.arrays import BoolArray, ByteArray, Float32Array, in_strips, put
from waterfuse.science.quality import decode_mask, mask_cautions
from waterfuse.science.sar import slope_correction
from waterfuse.science.sar.backscatter import EDGE_HALO_PX, Units, border_noise, mend_edges, to_db, undeclared_fill
from waterfuse.science.scoring import Scorer
from waterfuse.science.views import View

# The side of the square of source pixels held at once. It bounds memory whatever the two resolutions are.
CHUNK_PX = 1536
LOWEST_REFLECTANCE = {Sensor.SENTINEL_2: -998.5, Sensor.LANDSAT: -1999.9}
"""Under this is fill, however it was rescaled: Sentinel-2's stored 0 and 1, and Landsat's 0."""


@dataclass(frozen=True)
class Pixels:
    """Backscatter in dB or reflectance × 10000. Every band is NaN where `valid` is false."""

    bands: dict[str, Float32Array]
    valid: BoolArray
    obscured: BoolArray
    cautions: ByteArray
    """See `View.cautions`."""


def read_pixels(scene: Scene, rasters: Rasters, grid: GeoBox, window: Window) -> Pixels:
    """A window of the scene's own grid, with its fill and quality masks applied."""
    if scene.sensor is Sensor.SENTINEL_1:
        bands, fill = _backscatter(scene, rasters, grid, window)
    else:
        bands = {role: rasters.values(band, grid, window) for role, band in scene.bands.items()}
        fill = calibrate_optical(bands, scene)
    obscured, cautions = np.zeros_like(fill), np.zeros(fill.shape, np.uint8)
    if scene.slope_correction:
        correction_db, obscured = _flattening(scene, scene.slope_correction, rasters, grid, window)
        bands["vv"] += correction_db
        bands["vh"] += correction_db
    decoded = []
    for mask in scene.masks:
        codes = rasters.codes(mask, grid, window)
        decoded.append(decode_mask(mask.kind, codes))
        cautions |= mask_cautions(mask.kind, codes)
    for number in sky_masks(scene, rasters):  # the bands may not have been fetched under its cloud
        fill &= ~decoded[number][1]
    for more_fill, more_obscured in decoded:
        fill |= more_fill
        obscured |= more_obscured
    invalid = fill | obscured
    if invalid.any():
        nan_or_zero = np.zeros(invalid.shape, np.float32)
        put(nan_or_zero, np.nan, invalid)
        for band in bands.values():
            band += nan_or_zero
    return Pixels(bands, ~invalid, obscured & ~fill, cautions)


def _flattening(
    scene: Scene, how: SlopeCorrection, rasters: Rasters, grid: GeoBox, window: Window
) -> tuple[Float32Array, BoolArray]:
    pixel_m = scene.subject.pixel_m
    wide, inner = _widened(window, slope_correction.buffer_px(pixel_m) + 1, grid)
    heights = averaged_layer(Band(href=how.dem), rasters, grid, wide)
    slope = slope_correction.range_slope_rad(heights, pixel_m, how.towards_sensor_deg)
    correction_db, hidden = slope_correction.flattening_db(
        rasters.values(scene.bands["angle"], grid, wide), slope, pixel_m
    )
    return correction_db[inner], hidden[inner]


def _widened(window: Window, margin_px: int, grid: GeoBox) -> tuple[Window, tuple[slice, slice]]:
    """A window with as much of a margin as the grid has, and where the window itself lies in that."""
    left, top = window.col_off - margin_px, window.row_off - margin_px
    wide = Window(left, top, window.width + 2 * margin_px, window.height + 2 * margin_px)
    wide = wide.intersection(Window(0, 0, grid.width, grid.height))
    inner = Window(window.col_off - wide.col_off, window.row_off - wide.row_off, window.width, window.height)
    return wide, inner.toslices()


def averaged_layer(
    band: Band, rasters: Rasters, grid: GeoBox, window: Window, valid_range: tuple[float, float] = (-500, 9000)
) -> Float32Array:
    """Any raster, averaged or interpolated onto a window of a grid, with NaN where it has no value in range."""
    if scheme_of(band.href) == session.SCHEME:
        return earth_engine.layer(band.href, grid[window.toslices()], rasters.access)
    source = rasters.grid(band)
    sampling = Resampler(source, grid).sampling(window)
    if sampling is None:
        return np.full((window.height, window.width), np.nan, np.float32)
    values = rasters.values(band, source, sampling.source_window)
    return sampling.average({"": values}, (values >= valid_range[0]) & (values <= valid_range[1]))[""]


@contextmanager
def opened(scene: Scene, access: Access) -> Iterator[tuple[GeoBox, Callable[[Window], Pixels]]]:
    """An inspected scene's own grid, and a function that reads a window of it."""
    with Rasters(access) as rasters:
        yield _reader(scene, rasters)


def _reader(scene: Scene, rasters: Rasters) -> tuple[GeoBox, Callable[[Window], Pixels]]:
    access = rasters.access
    if scene.earth_engine_grid:
        grid = scene.earth_engine_grid.geobox
        return grid, lambda window: Pixels(*earth_engine.prepared_bands(scene, grid[window.toslices()], access))
    access.expect(scene.hrefs)
    grid = rasters.finest_grid([scene.bands[role] for role in scene.sensor.bands])
    return grid, partial(read_pixels, scene, rasters, grid)


def _backscatter(
    scene: Scene, rasters: Rasters, grid: GeoBox, window: Window
) -> tuple[dict[str, Float32Array], BoolArray]:
    wide, inner = _widened(window, EDGE_HALO_PX, grid)
    bands = {role: rasters.values(band, grid, wide) for role, band in scene.bands.items()}
    put(bands["vv"], np.nan, undeclared_fill(bands["vv"], bands["vh"]))
    for role in ("vv", "vh"):
        bands[role] = in_db(bands[role], scene)
    mend_edges(bands["vv"], bands["vh"])
    bands = {role: band[inner] for role, band in bands.items()}
    fill = np.isnan(bands["vv"]) | np.isnan(bands["vh"])
    return bands, fill | border_noise(bands["angle"]) if "angle" in bands else fill


def in_db(stored: Float32Array, scene: Scene) -> Float32Array:
    """A radar scene's stored values, which are overwritten, in dB. Fill is NaN."""
    if not stored.size:
        return stored
    with np.errstate(over="ignore"):
        scaled = _scaled(np.atleast_2d(stored), scene.calibration or Calibration())
    return to_db(scaled, scene.units or Units.DB).reshape(stored.shape)


def calibrate_optical(bands: Mapping[str, Float32Array], scene: Scene) -> BoolArray:
    """Turn stored values into reflectance × 10000, in place. Returns where they were fill."""
    calibration = scene.calibration or Calibration()
    first, *others = bands.values()
    lowest, highest = first.copy(), first.copy()
    for band in others:
        np.minimum(lowest, band, out=lowest)
        np.maximum(highest, band, out=highest)
    least, most = (
        (limit - calibration.offset) / calibration.scale
        for limit in (LOWEST_REFLECTANCE[scene.sensor], reflectance.HIGHEST)
    )
    # Black water reaches 0 in some bands. Only a fill, of whatever value, is the same in all.
    has_data = (lowest != highest) & (lowest > least) & (highest < most) & (highest != 65535)
    with np.errstate(over="ignore"):
        for band in bands.values():
            _scaled(band, calibration)
    return np.logical_not(has_data)


def _scaled(values: Float32Array, calibration: Calibration) -> Float32Array:
    if calibration.scale != 1:
        values *= np.float32(calibration.scale)
    if calibration.offset:
        values += np.float32(calibration.offset)
    return values


def view_of(scene: Scene, tile: Tile, access: Access, scorer: Scorer) -> View:
    """The layers that a scorer makes of a scene, on a tile. Only the window that the tile needs is read."""
    on_its_side = scene.earth_engine_grid and scorer.expression
    view = (earth_engine.scored_view if on_its_side else _scored_view)(scene, tile, access, scorer)
    if not scene.swath_wkt or (covered := view.seen | view.obscured).all():
        return view
    gaps = inside_swath(scene.swath_wkt, tile) & tile.inside_area() & ~covered
    return replace(view, obscured=view.obscured | gaps, gaps=gaps) if gaps.any() else view


def _scored_view(scene: Scene, tile: Tile, access: Access, scorer: Scorer) -> View:
    inside = tile.inside_area()
    with Rasters(access) as rasters:
        grid, read = _reader(scene, rasters)
        resampler = Resampler(grid, tile.area.grid)

        def samplings() -> Iterator[tuple[tuple[slice, slice], Sampling]]:
            for place, window in chunks(tile, resampler):
                if inside[place].any() and (sampling := resampler.sampling(window, scorer.halo_px)):
                    yield place, sampling

        coming = ((sampling, inside[place]) for place, sampling in samplings())
        ahead = Ahead(scene, rasters, grid, coming, scorer.halo_px + _margin_px(scene))
        # Only now is much memory taken: many scenes may be waiting for their first blocks.
        layers = {name: np.full(tile.shape, np.nan, np.float32) for name in scorer.ranges}
        covered, cautions = np.zeros(tile.shape, np.bool_), np.zeros(tile.shape, np.uint8)
        for place, sampling in samplings():
            ahead.advance()
            pixels = read(sampling.source_window)
            covered[place] = sampling.under_centres(pixels.valid | pixels.obscured)
            if pixels.cautions.any():
                cautions[place] = sampling.nearest(pixels.cautions)
            if pixels.valid.any():
                scored = in_strips(scorer.kernel, pixels.bands, scorer.halo_px)
                for name, layer in sampling.average(scored, pixels.valid, scorer.classes).items():
                    put(layers[name][place], layer, inside[place])
    obscured = covered & inside & np.isnan(next(iter(layers.values())))
    return View(layers, obscured, cautions * obscured if cautions.any() else None)


def _margin_px(scene: Scene) -> int:
    """How far beyond a window `read_pixels` looks."""
    for_slopes = slope_correction.buffer_px(scene.subject.pixel_m) + 1 if scene.slope_correction else 0
    return max(EDGE_HALO_PX, for_slopes) if scene.sensor is Sensor.SENTINEL_1 else 0


def chunks(tile: Tile, resampler: Resampler) -> Iterator[tuple[tuple[slice, slice], Window]]:
    """Pieces of a tile that each need a bounded part of the source: as slices of the tile, and windows of the area."""
    height, width = tile.shape
    most_px = -(-CHUNK_PX // max(resampler.box_px))
    tall, wide = (-(-size // -(-size // most_px)) for size in (height, width))
    for top in range(0, height, tall):
        for left in range(0, width, wide):
            piece = Window(left, top, min(wide, width - left), min(tall, height - top))
            on_area = Window(tile.window.col_off + left, tile.window.row_off + top, piece.width, piece.height)
            yield piece.toslices(), on_area
