"""Stored values from all over a scene, by which its metadata is checked."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

import numpy as np
import shapely
from odc.geo.geobox import GeoBox
from rasterio.windows import Window
from shapely.geometry.base import BaseGeometry

from waterfuse.geo import lonlat
from waterfuse.remote.hrefs import shown
from waterfuse.scenes.reading.ahead import fetched
from waterfuse.scenes.reading.rasters import Rasters
from waterfuse.scenes.scene import Band, Calibration, Scene, Sensor
from waterfuse.science.arrays import BoolArray, Float32Array
from waterfuse.science.sar.backscatter import undeclared_fill

WINDOW_PX = 256
FULL_PX = 500_000
GLANCE_PX = 100_000
"""Enough to confirm what a catalog says of files that are slow to read."""
_WIDEST_GLANCE_WINDOWS = 6
_MOST_KEPT_PX = 60_000


class Sample:
    """The same pixels every time. Each array has one value for each of them."""

    def __init__(self, scene: Scene, rasters: Rasters, near: BaseGeometry | None = None) -> None:
        """With `near`, in degrees, it is only a glance at that ground."""
        self.roles = scene.sensor.bands
        self._first = scene.bands[self.roles[0]]
        self._is_sar = scene.sensor is Sensor.SENTINEL_1
        self.grid = rasters.finest_grid([scene.bands[role] for role in self.roles])
        self._dataset = rasters.dataset(self._first)
        roles = [role for role in (*self.roles, "angle") if role in scene.bands]
        parts, count = [np.empty((len(roles) + len(scene.masks), 0), np.float32)], 0
        part, enough_px = _window_over(near, self.grid), FULL_PX if near is None else GLANCE_PX
        windows = (
            Window(part.col_off + each.col_off, part.row_off + each.row_off, each.width, each.height)
            for each in scattered_windows(part.width, part.height)
        )
        first = fetched(scene, rasters, self.grid, [] if near is None else [_strip_across(part)], 1)
        for window in chain(first, fetched(scene, rasters, self.grid, windows, -(-enough_px // WINDOW_PX**2))):
            bands = [rasters.values(scene.bands[role], self.grid, window) for role in roles]
            # Windows with no data cost time only in a scene that has little else.
            if not (found := np.count_nonzero(is_measured(np.stack(bands[: len(self.roles)])).any(axis=0))):
                continue
            codes = [rasters.codes(mask, self.grid, window) for mask in scene.masks]
            with np.errstate(over="ignore"):
                parts.append(np.stack([*bands, *codes]).astype(np.float32).reshape(len(parts[0]), -1))
            if (count := count + int(found)) >= enough_px:
                break
        rows = np.concatenate(parts, axis=1)[:, :: count // _MOST_KEPT_PX | 1]
        self.bands: dict[str, Float32Array] = dict(zip(roles, rows, strict=False))
        self.codes: list[Float32Array] = list(rows[len(roles) :])
        self._stack = rows[: len(self.roles)]

    @cached_property
    def any_data(self) -> BoolArray:
        """Where some band has a measurement."""
        stack = self._stack
        is_fill = undeclared_fill(stack[0], stack[1]) if self._is_sar else (stack == stack[0]).all(axis=0)
        return np.logical_and(is_measured(stack).any(axis=0), ~is_fill)

    @cached_property
    def has_data(self) -> BoolArray:
        """Where all bands have one. A zero counts, beside other values: dark ground is often clipped to it."""
        return np.logical_and(self.any_data, (is_measured(self._stack) | (self._stack == 0)).all(axis=0))

    @cached_property
    def values(self) -> Float32Array:
        """A row for each of the sensor's bands, of the pixels that have data."""
        return self._stack[:, self.has_data]

    @property
    def name(self) -> str:
        """The file of the first band."""
        return shown(self._first.href)

    @property
    def dtype(self) -> str:
        """The type of the first band's values."""
        return "float32" if self._first.scaling else str(self._dataset.dtypes[self._first.index - 1])

    @property
    def unit(self) -> str:
        """The unit that the first band's file declares."""
        return str(self._dataset.units[self._first.index - 1] or self.tag("UNITS", "UNIT"))

    def tag(self, *names: str) -> str:
        """The first of some metadata items that the first band or its file has."""
        tags = self._dataset.tags() | self._dataset.tags(self._first.index)
        upper = {key.upper(): value for key, value in tags.items()}
        return next((str(upper[name]) for name in names if name in upper), "")


def _window_over(ground: BaseGeometry | None, grid: GeoBox) -> Window:
    if ground is None or ground.is_empty:
        return Window(0, 0, grid.width, grid.height)
    pixels = np.column_stack(grid.wld2pix(*shapely.get_coordinates(lonlat.projected(ground, str(grid.crs))).T))
    left, top = pixels.min(axis=0).clip(0, [grid.width - 1, grid.height - 1]).astype(int).tolist()
    right, bottom = pixels.max(axis=0).clip([left + 1, top + 1], [grid.width, grid.height]).astype(int).tolist()
    return Window(left, top, right - left, bottom - top)


def _strip_across(part: Window) -> Window:
    """Rows from the middle of a window, within one row of a file's blocks: one request, which mapping need not make."""
    width = min(part.width, _WIDEST_GLANCE_WINDOWS * WINDOW_PX)
    top = max((part.row_off + part.height // 2) // WINDOW_PX * WINDOW_PX, part.row_off)
    height = min(-(-2 * GLANCE_PX // width), WINDOW_PX - top % WINDOW_PX, part.row_off + part.height - top)
    return Window(part.col_off + (part.width - width) // 2, top, width, height)


def is_measured(stored: Float32Array) -> BoolArray:
    """Where stored values are none of the fills that files often leave undeclared."""
    return (stored != 0) & (stored != -9999) & (stored != 65535) & (stored > -32767) & (stored < 1e9)


def declared_scaling(band: Band, rasters: Rasters) -> Calibration | None:
    """The scale and offset that a file gives one band, as GDAL's own or as netCDF's attributes."""
    dataset, index = rasters.dataset(band), band.index
    scale, offset = dataset.scales[index - 1], dataset.offsets[index - 1]
    if (scale, offset) == (1, 0):
        tags = dataset.tags() | dataset.tags(index)
        try:
            scale, offset = float(tags.get("scale_factor", 1)), float(tags.get("add_offset", 0))
        except ValueError:
            return None
    is_sound = np.isfinite([scale, offset]).all() and 0 < scale < 1e9 and abs(offset) < 1e9
    return Calibration(scale=scale, offset=offset) if is_sound and (scale, offset) != (1, 0) else None


def scattered_windows(width: int, height: int) -> Iterator[Window]:
    """Windows that cover a grid, in an order that is spread over all of it from the start."""
    across, down = -(-width // WINDOW_PX), -(-height // WINDOW_PX)
    # Multiples of the golden ratio spread evenly however few are taken, and need no random generator to stay the same.
    for number in np.argsort((np.arange(across * down) * 0.6180339887498949 + 0.5) % 1):
        top, left = (int(index) * WINDOW_PX for index in divmod(number, across))
        yield Window(left, top, min(WINDOW_PX, width - left), min(WINDOW_PX, height - top))
