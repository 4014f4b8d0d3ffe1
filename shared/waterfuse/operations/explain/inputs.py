"""A published map's scenes and reference layers, had again from the working store or their sources. Nothing is kept."""

import math
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

from rasterio.windows import Window

from waterfuse.backends.protocols import Blob, Blobs
from waterfuse.errors import InputError, PassingError
from waterfuse.geo.area import Tile
from waterfuse.geo.resample import Resampler
from waterfuse.methods.witness import Pixel
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping.reference import State
from waterfuse.products.items import Provenance, SceneInput
from waterfuse.records.packing import pack
from waterfuse.records.tables import Observation, Outcome, SceneRecord
from waterfuse.reference import kept
from waterfuse.reference.place import Place
from waterfuse.reference.regrid import Layer
from waterfuse.reference.settings import location_of
from waterfuse.reference.supply import Supply
from waterfuse.remote.hrefs import is_remote, split_archive
from waterfuse.scenes.reading.pixels import opened, view_of
from waterfuse.scenes.scene import Scene, Sensor
from waterfuse.science.arrays import Float32Array


@dataclass(frozen=True)
class Scratch:
    """As much of `protocols.Blobs` as making a map needs: a store as it stands, and writes that stay in memory."""

    under: Blobs
    written: dict[str, bytes] = field(default_factory=dict)

    def read(self, name: str) -> Blob | None:  # noqa: D102
        return Blob(self.written[name], "") if name in self.written else self.under.read(name)

    def exists(self, name: str) -> bool:  # noqa: D102
        return name in self.written or self.under.exists(name)

    def write(self, name: str, data: bytes) -> None:  # noqa: D102
        self.written[name] = data


@dataclass(frozen=True)
class Recovered:
    """A scene of a map. With no `observation`, its layers could not be had."""

    given: SceneInput
    observation: Observation | None = None
    values: dict[str, float] | None = None
    """Its bands on the pixel's ground, if its files could be read."""
    problem: str | None = None


def recover(given: SceneInput, tile: Tile, pixel: Pixel, context: Context) -> Recovered:
    """Read a scene at a pixel, and put its scored layers in the working store, which must be a `Scratch`."""
    table, work = context.tables.observations[Sensor(given.sensor).source], context.stores.work
    entry = table.get(f"{tile.area.id}/{tile.id}", f"{given.day}/{given.key}")
    found = Recovered(given)
    fits = entry and (entry.revision, entry.method) == (given.revision, context.scoring_id)
    if entry and fits and (blob := work.read(entry.blob_name)):
        work.write(entry.blob_name, blob.data)  # or it could expire before it is used
        found = replace(found, observation=entry)
    record = context.tables.scenes.get("", given.key)
    if record is None or record.outcome is not Outcome.ACCEPTED:
        return replace(found, problem="the catalog no longer has it as a usable scene.")
    scene = record.scene
    try:
        found = replace(found, values=_values(scene, tile, pixel, context), problem=_change(record, given))
        if found.observation is None:
            scorer, entry = context.method.scorer(scene.subject), _entry(record, given, tile, context)
            wide = tile.widened(scorer.margin_px)
            work.write(entry.blob_name, pack(view_of(scene, wide, context.access, scorer), scorer.ranges, wide.grid))
            found = replace(found, observation=entry)
    except (InputError, PassingError) as error:
        return replace(found, problem=str(error))
    return found


def _values(scene: Scene, tile: Tile, pixel: Pixel, context: Context) -> dict[str, float]:
    """Backscatter in dB, or reflectance from 0 to 1. There is none under a mask."""
    window = Window(tile.window.col_off + pixel[1], tile.window.row_off + pixel[0], 1, 1)
    with opened(scene, context.access) as (grid, read):
        if (sampling := Resampler(grid, tile.area.grid).sampling(window)) is None:
            return {}
        pixels = read(sampling.source_window)
    scale = 1 if scene.sensor is Sensor.SENTINEL_1 else 1e-4
    means = {name: layer.item() * scale for name, layer in sampling.average(pixels.bands, pixels.valid).items()}
    return {
        name: round(means[name], 4)
        for name in (*scene.sensor.bands, "angle")
        if math.isfinite(means.get(name, math.nan))
    }


def _change(record: SceneRecord, given: SceneInput) -> str | None:
    if record.revision != given.revision:
        return "it has been sent again since, with other files or settings, and is read as it is now."
    paths = (Path(split_archive(href)[0]) for href in record.scene.hrefs if not is_remote(href))
    if any(datetime.fromtimestamp(path.stat().st_mtime, UTC) > record.sent for path in paths):
        return "its files were written after it was sent, and are read as they are now."
    return None


def _entry(record: SceneRecord, given: SceneInput, tile: Tile, context: Context) -> Observation:
    scene = record.scene
    return Observation(
        area=tile.area.id,
        tile=tile.id,
        day=given.day,
        scene_key=given.key,
        scene_id=given.id,
        sensor=scene.sensor,
        time=scene.time,
        acquisition=scene.acquisition or scene.key,
        processed=scene.processed,
        revision=record.revision,
        sent=record.sent,
        method=context.scoring_id,
    )


class Ground(Place):
    """The reference layers as a map had them. `problems` has the cause for each that can no longer be had."""

    def __init__(self, tile: Tile, month: int, provenance: Provenance, context: Context) -> None:
        super().__init__(tile, month, context.settings.ancillary, self._as_then, context.access, context.stores.work)
        self._provenance, self._context = provenance, context
        self._found: dict[str, Layer | None] = {}
        self.problems: dict[str, str] = {}

    def get(self, name: str) -> Float32Array | None:
        """See `Evidence.ancillary`."""
        try:
            return super().get(name)
        except (InputError, PassingError) as error:
            self.problems[name] = str(error)
            return None

    def _as_then(self, name: str) -> tuple[Layer, str] | None:
        if name not in self._found:
            self._found[name] = self._layer(name)
        return (layer, self._provenance.ancillary.get(name, "")) if (layer := self._found[name]) else None

    def _layer(self, name: str) -> Layer | None:
        mark, settings = self._provenance.reference.get(name), self._context.settings
        if mark is None or mark in set(State):
            return None
        if blob := self._context.stores.work.read(kept.blob_name(f"{self.tile.area.id}/{self.tile.id}", name, mark)):
            return kept.unpack(blob.data)
        try:
            if (location := location_of(settings.reference)) is None:
                raise InputError("it is no longer kept, and the settings name no reference.")
            return Supply(location, settings.reference_urls, self._context.access).layer(name, self.tile)[0]
        except (InputError, PassingError) as error:
            self.problems[name] = str(error)
            return None
