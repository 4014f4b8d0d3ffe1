"""Scored layers as they wait for fusion: a small GeoTIFF with a byte a pixel and a band a layer."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import cv2
import numpy as np
from odc.geo.geobox import GeoBox
from rasterio.io import DatasetReader, MemoryFile
from rasterio.windows import Window

from waterfuse.science.arrays import BoolArray, ByteArray, Float32Array, put, to_bytes
from waterfuse.science.maps import Caution
from waterfuse.science.scoring import STEPS
from waterfuse.science.views import View

OBSCURED, OUTSIDE = 254, 255
# The three codes under OBSCURED are obscured too, with a reason: snow, shadow, or both.
_CAUTION_STEP = np.uint8(Caution.SNOW)
_FIRST_OBSCURED = STEPS + 1
_GAPS = "_gaps"  # a last band, in a view that has any


def pack(view: View, ranges: Mapping[str, tuple[float, float]], grid: GeoBox) -> bytes:
    """The file of a view. Its format version is that of the index entry that names it."""
    gaps = OUTSIDE - view.obscured.view(np.uint8) * np.uint8(OUTSIDE - OBSCURED)
    if view.cautions is not None:
        gaps -= view.cautions // _CAUTION_STEP * view.obscured
    unseen = ~view.seen
    bands = dict(ranges) | ({} if view.gaps is None else {_GAPS: (0, STEPS)})
    profile = {"width": grid.width, "height": grid.height, "count": len(bands), "dtype": "uint8", "nodata": OUTSIDE}
    options = {"compress": "zstd", "zstd_level": 1, "interleave": "band", "blockysize": 256}
    with MemoryFile() as file:
        # The CRS is the area's. Looking it up would take longer, at each opening, than reading a small tile does.
        with file.open(driver="GTiff", transform=grid.transform, **profile, **options) as dataset:
            for index, (name, (low, high)) in enumerate(ranges.items(), 1):
                steps_a_unit = STEPS / (high - low)
                codes = to_bytes(view.layers[name], steps_a_unit, -low * steps_a_unit)
                codes.clip(0, STEPS, out=codes)
                put(codes, gaps, unseen)
                dataset.write(codes, index)
            if view.gaps is not None:
                dataset.write(view.gaps.view(np.uint8), len(bands))
            dataset.descriptions = tuple(bands)
            dataset.scales = [(high - low) / STEPS for low, high in bands.values()]
            dataset.offsets = [low for low, _ in bands.values()]
        return bytes(file.getbuffer())


def unpack(data: bytes, grid: GeoBox) -> View:
    """The view in a file that `pack` made, on its tile's grid with any margin. What the file lacks is outside it."""
    layers = _PackedLayers(data, grid)
    codes = layers.first_codes
    obscured = (codes >= _FIRST_OBSCURED) & (codes != OUTSIDE)
    explained = obscured & (codes != OBSCURED)
    cautions = (OBSCURED - codes) * explained * _CAUTION_STEP if explained.any() else None
    return _PackedView(layers, obscured, cautions, layers.gaps)


class _PackedView(View):
    layers: "_PackedLayers"

    @cached_property
    def seen(self) -> BoolArray:
        """Told by the codes, since an earlier pass's first layer is seldom needed."""
        return self.layers.first_codes <= STEPS


class _PackedLayers(Mapping[str, Float32Array]):
    """Decodes each layer on first use. Most fusions need only some of them."""

    def __init__(self, data: bytes, grid: GeoBox) -> None:
        self._data, self._shape = data, (grid.height, grid.width)
        self._decoded: dict[str, Float32Array] = {}
        with MemoryFile(data) as file, file.open(driver="GTiff") as dataset:
            self._names: list[str] = [name for name in dataset.descriptions if name != _GAPS]
            self._scaling = list(zip(dataset.scales, dataset.offsets, strict=True))
            self._corner = tuple(map(round, ~dataset.transform @ (grid.transform.c, grid.transform.f)))
            self.first_codes = self._band(dataset, 1)
            self.gaps = self._band(dataset, dataset.count) == 1 if _GAPS in dataset.descriptions else None

    def __getitem__(self, name: str) -> Float32Array:
        if name not in self._decoded:
            if name not in self._names:
                raise KeyError(name)
            scale, offset = self._scaling[index := self._names.index(name)]
            values = (np.arange(256) * scale + offset).astype(np.float32)
            values[STEPS + 1 :] = np.nan
            self._decoded[name] = np.asarray(cv2.LUT(self._codes(index), values), np.float32)
        return self._decoded[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def _codes(self, index: int) -> ByteArray:
        if index == 0:
            return self.first_codes
        with MemoryFile(self._data) as file, file.open(driver="GTiff") as dataset:
            return self._band(dataset, index + 1)

    def _band(self, dataset: DatasetReader, number: int) -> ByteArray:
        (left, top), (height, width) = self._corner, self._shape
        if (left, top, *dataset.shape) == (0, 0, height, width):
            return np.asarray(dataset.read(number), np.uint8)
        held = Window(left, top, width, height).crop(dataset.height, dataset.width)
        codes = np.full(self._shape, OUTSIDE, np.uint8)
        dataset.read(number, window=held, out=codes[max(-top, 0) :, max(-left, 0) :][: held.height, : held.width])
        return codes
