"""A published map's scenes and reference layers, had again from the working store or their sources. Nothing is kept."""

import math
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

from rasterio.windows import Window

from waterfuse.backends.protocols import Blob, Blobs
from waterfuse.errors import InputError, PassingError
from waterfuse.geo.area import Tile
from waterfuse.geo.resample import Resampler
from waterfuse.methods.witness import Pixel
from waterfuse.operations.explain.left_out import why_unusable
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping.observations import entry_of
from waterfuse.pipeline.mapping.reference import State
from waterfuse.pipeline.mapping.score import scored
from waterfuse.products.items import Provenance, SceneInput
from waterfuse.records.tables import Observation, Outcome, SceneRecord
from waterfuse.reference import kept
from waterfuse.reference.place import Place
from waterfuse.reference.regrid import Layer
from waterfuse.reference.settings import location_of
from waterfuse.reference.supply import Supply
from waterfuse.remote.hrefs import is_remote, split_archive
from waterfuse.scenes.reading.inspection import samples
from waterfuse.scenes.reading.pixels import opened
from waterfuse.scenes.scene import Scene, Sensor
from waterfuse.science.arrays import Float32Array
from waterfuse.values import digest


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
    record: SceneRecord | None
    observation: Observation | None = None
    values: dict[str, float] | None = None
    """Its bands on the pixel's ground, if its files could be read."""
    problem: str | None = None
    is_scored_again: bool = False


def recover(given: SceneInput, made: Provenance, tile: Tile, pixel: Pixel, context: Context) -> Recovered:
    """Read a scene at a pixel, and put its scored layers in the working store, which must be a `Scratch`."""
    table, work = context.tables.observations[Sensor(given.sensor).source], context.stores.work
    entry = table.get(f"{tile.area.id}/{tile.id}", f"{given.day}/{given.key}")
    record = context.tables.scenes.get("", given.key)
    found = Recovered(given, record)
    if entry and _is_as_then(entry, given, made, tile, context) and (blob := work.read(entry.blob_name)):
        work.write(entry.blob_name, blob.data)  # or it could expire before it is used
        found = replace(found, observation=entry)
    if record is None or record.outcome not in {Outcome.ACCEPTED, Outcome.TOO_CLOUDY}:
        return replace(found, problem=f"it {why_unusable(record) if record else 'is no longer in the catalog.'}")
    try:
        values = _values(record.scene, tile, pixel, context)
        found = replace(found, values=values, problem=_change(record, given, context))
        if found.observation is None:
            found = replace(found, observation=_scored(record, given, tile, context), is_scored_again=True)
    except (InputError, PassingError) as error:
        return replace(found, problem=str(error))
    return found


def _is_as_then(entry: Observation, given: SceneInput, made: Provenance, tile: Tile, context: Context) -> bool:
    scoring = made.scoring or context.settings.scoring_id()  # the first release's maps name none
    is_scored = entry.blob_name != "" and entry.grid in {"", tile.fingerprint}
    return is_scored and (entry.revision, entry.method) == (given.revision, scoring)


def _scored(record: SceneRecord, given: SceneInput, tile: Tile, context: Context) -> Observation:
    """The record's survey may be that of a method which the catalog has changed to since."""
    scene = record.scene
    with closing(samples(scene, context.access)) as windows:
        scene = scene.replace(statistics=context.method.survey(scene.subject, windows))
    return scored(entry_of(scene, record.revision, record.sent, tile).replace(day=given.day), scene, tile, context)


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


def _change(record: SceneRecord, given: SceneInput, context: Context) -> str | None:
    if record.files:
        is_rewritten = record.files != digest(
            [context.access.stamp(href) for href in (record.arrived or record.scene).hrefs]
        )
    else:  # the first release kept no stamps
        paths = (Path(split_archive(href)[0]) for href in record.scene.hrefs if not is_remote(href))
        is_rewritten = any(datetime.fromtimestamp(path.stat().st_mtime, UTC) > record.sent for path in paths)
    if is_rewritten:
        return "its files have changed since it was sent, and are read as they are now."
    if record.revision != given.revision:
        return "it has been sent or reprocessed since, with other files or settings, and is read as it is now."
    return None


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
