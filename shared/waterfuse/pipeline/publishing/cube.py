"""Cube: keep an area's FIER cube current, as a Zarr store for each year with a fixed place for every date.

A map is first reduced to its tile's share of the cells. The shares of a period are then joined, and the dates within
the fill limit are filled again. Nothing here reads or writes more as the series grows.

Every file that changes is stamped with the revisions that it was made from, and its version is read before those are.
So no two states of a file are alike, and a slow worker always loses its conditional write to a newer one. For the same
reason, a period whose maps are all gone keeps an empty file in the working store.
"""

import gzip
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cache, cached_property, partial

import numpy as np

from waterfuse.backends.protocols import Blob, Blobs, Stored
from waterfuse.errors import ConflictError
from waterfuse.geo.area import Area
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping.announce import Standing
from waterfuse.pipeline.messages import CubeRequested
from waterfuse.products.fier import schema, series, zarr_files
from waterfuse.products.fier.grid import CubeGrid, Share
from waterfuse.products.fier.settings import CubeSettings
from waterfuse.products.layout import Slot, is_day
from waterfuse.products.refresh import refresh
from waterfuse.records.table import Record, Table
from waterfuse.science.arrays import ByteArray
from waterfuse.values import digest

_WHOLE = "all"
_CHUNK = r"/(?:water_fraction|observed|coverage|observed_share)/(\d+)(?:\.0)*$"


class CubePart(Record):
    """What a cube has taken in of a period: the `revision` of one tile's map or, for all tiles, the sum of theirs."""

    cube: str
    period: str
    tile: str
    revision: int
    gone: int = 0
    """How many of those maps have left the tree since."""

    @property
    def mark(self) -> tuple[int, int]:
        """Rises with every change to those maps."""
        return self.revision, self.gone

    @property
    def place(self) -> tuple[str, str]:
        """By cube, then by period."""
        return self.cube, f"{self.period}/{self.tile}"


def update_cube(request: CubeRequested, context: Context) -> None:
    """Take in one tile's map, or publish a period. A request for the whole area asks for each of its maps."""
    area, settings = context.area(request.area), context.extras_of(request.area).fier
    if settings is None or (request.period and is_day(request.period) == settings.monthly):
        return
    if request.period is None:
        maps = context.tables.maps.scan(area.id)
        context.send(CubeRequested(area=area.id, period=each.period, tile=each.tile) for each in maps)
    elif request.tile:
        _LiveCube(area, settings, context).take_in(Slot(area.id, request.period, area.tile(request.tile).id))
        context.send([CubeRequested(area=area.id, period=request.period)])
    else:
        _LiveCube(area, settings, context).publish(request.period)


def cube_folder(area: Area, settings: CubeSettings) -> str:
    """Where the stores of a cube are. Other settings make another cube."""
    resolution = f"-{settings.resolution:.12g}m" if settings.resolution else ""
    return f"{area.id}/fier/{settings.step}{resolution}-fill{settings.fill_steps}"


def forget_cubes(area_id: str, context: Context) -> None:
    """Remove all that an area's cubes have taken in, and the cubes, whose cells follow from its grid."""
    work, products, parts = context.stores.work, context.stores.products, _parts(context)
    shares = [each.name for each in work.walk(f"cube/{area_id}/")]
    for folder in {"/".join(name.split("/")[1:4]) for name in shares}:
        parts.empty(folder)
    for name in shares:
        work.delete(name)
    for each in list(products.walk(f"{area_id}/fier/")):
        products.delete(each.name)


def unused_by_cube(area: Area, context: Context) -> Iterator[tuple[Blobs, Stored]]:
    """The files of cubes with other settings, those of maps that are gone, and shares that few scenes would change."""
    work, products, settings = context.stores.work, context.stores.products, context.extras_of(area.id).fier
    is_needed = _LiveCube(area, settings, context).needs() if settings else lambda _: False
    for blobs, prefix in [(work, f"cube/{area.id}/"), (products, f"{area.id}/fier/")]:
        yield from ((blobs, each) for each in blobs.walk(prefix) if not is_needed(each))


def _parts(context: Context) -> Table[CubePart]:
    return Table(context.stores.index, "cube_parts", CubePart)


@dataclass(frozen=True)
class _LiveCube:
    area: Area
    settings: CubeSettings
    context: Context

    def take_in(self, slot: Slot) -> None:
        """Store a tile's share, unless that of its newest map is there, or note that the map is gone."""
        work, name = self.context.stores.work, self._work_name(slot.period, slot.tile_id)
        taken, stored = self._taken(slot.period, slot.tile_id), work.read(name)  # before the map
        published = Standing.read(slot, self.context).sound
        if published and (stored is None or taken.revision < published.provenance.revision):
            share, taken = io.BytesIO(), taken.replace(revision=published.provenance.revision, gone=0)
            np.savez(share, **vars(self._grid.share_of(published)))
            _replace(work, name, stored, zarr_files.compress(share.getvalue(), str(taken.revision)))
            self._note(taken)
            # If the map went meanwhile, whoever came for that found nothing to take out.
            published = Standing.read(slot, self.context).sound
        if taken.revision and not published:
            self._note(taken.replace(gone=1))

    def publish(self, period: str) -> None:
        """Join the shares of a period and fill the dates that it reaches, unless that is done."""
        work, name = self.context.stores.work, self._work_name(period, _WHOLE)
        stored, parts = work.read(name), self._tiles(period)
        done = self._taken(period, _WHOLE)
        whole = done.replace(revision=sum(each.revision for each in parts), gone=sum(each.gone for each in parts))
        if not parts or (stored and done.mark >= whole.mark):
            return
        tiles = [each.tile for each in parts if not each.gone]
        fractions = self._grid.fractions(self._share(period, tile) for tile in tiles).tobytes() if tiles else b""
        stamp = f"{whole.revision}-{whole.gone}" if whole.gone else str(whole.revision)
        _replace(work, name, stored, zarr_files.compress(fractions, stamp))
        reach = self.settings.fill_steps
        near = (series.shifted(period, steps) for steps in sorted(range(-reach, reach + 1), key=abs))
        self._fill([each for each in near if work.exists(self._work_name(each, _WHOLE))])
        self._note(whole)

    def needs(self) -> Callable[[Stored], bool]:
        """A test of the files in both stores. A share is made again from its map if a later scene calls for it."""
        parts = [each for each in _parts(self.context).scan(self._folder) if each.tile != _WHOLE]
        shares = {self._work_name(each.period, each.tile) for each in parts if not each.gone}
        joined = {self._work_name(each.period, _WHOLE) for each in parts}
        since = self.context.now() - timedelta(self.context.settings.lateness_days)
        dates = {
            (self._store(period), self._place(period)) for period in {each.period for each in parts if not each.gone}
        }
        stores = {store for store, _ in dates}

        def is_needed(file: Stored) -> bool:
            if file.name in shares:
                return file.written > since
            store, chunk = "/".join(file.name.split("/")[:4]), re.search(_CHUNK, file.name)
            return file.name in joined or ((store, int(chunk[1])) in dates if chunk else store in stores)

        return is_needed

    def _fill(self, periods: Sequence[str]) -> None:
        products = self.context.stores.products
        years = {year: self._schema(year) for year in {each[:4] for each in periods}}
        stored = {
            period: {
                name: _head(products.read(f"{self._store(period)}/{name}"))
                for name in zarr_files.chunk_names(years[period[:4]], self._place(period)).values()
            }
            for period in periods
        }
        joined = cache(self._joined)
        for period in periods:
            if not _has_cells(joined(period)):
                for name, blob in stored[period].items():
                    if blob:
                        products.delete(f"{self._store(period)}/{name}", blob.version)
                continue
            values, stamp = self._filled(period, joined)
            for name, data in zarr_files.chunks(years[period[:4]], self._place(period), values, stamp).items():
                _replace(products, f"{self._store(period)}/{name}", stored[period][name], data)
            if not all(stored[period].values()) and not _has_cells(self._joined(period)):
                raise ConflictError(f"the maps of {period} went while its date was added to the cube.")
        for year, description in years.items():
            self._describe(
                year, description, [each for each in periods if each[:4] == year and _has_cells(joined(each))]
            )

    def _filled(self, period: str, joined: Callable[[str], Blob | None]) -> tuple[schema.Slice, str]:
        """The values of a date, and a stamp of the periods that they rest on."""
        used = {}

        def observed(other: str) -> ByteArray | None:
            if (blob := joined(other)) is None:
                return None
            used[other], cells = zarr_files.stamp_of(blob.data), gzip.decompress(blob.data)
            return np.frombuffer(cells, np.uint8).reshape(self._grid.shape) if cells else None

        layers = series.filled(period, observed, self._grid.inside, self.settings.fill_steps)
        return schema.with_shares(layers, self._grid.inside), digest(used)

    def _describe(self, year: str, description: schema.Schema, written: Sequence[str]) -> None:
        """Give a year's store its metadata for as long as it has any date. It has those that were just `written`."""
        products, store, files = self.context.stores.products, self._store(year), zarr_files.fixed_files(description)
        last = products.read(f"{store}/{zarr_files.CONSOLIDATED}")
        if written and last and last.data == files[zarr_files.CONSOLIDATED]:
            return

        def has_dates() -> bool:
            return any(re.search(_CHUNK, name) for name in products.names(f"{store}/coverage"))

        was, now = None, has_dates()
        while now != was:  # whoever wrote looks again, for the reason that `products.refresh` gives
            for name in files if now else reversed(files):
                refresh(products, f"{store}/{name}", partial(_constant, files[name] if now else None))
            was, now = now, has_dates()

    def _schema(self, year: str) -> schema.Schema:
        periods = series.periods_of(int(year), self.settings.monthly)
        return schema.describe(self._grid, self.settings, self.context.settings.method, periods)

    def _place(self, period: str) -> int:
        return series.periods_of(int(period[:4]), self.settings.monthly).index(period)

    def _joined(self, period: str) -> Blob | None:
        return self.context.stores.work.read(self._work_name(period, _WHOLE))

    def _share(self, period: str, tile_id: str) -> Share:
        work, name = self.context.stores.work, self._work_name(period, tile_id)
        if (blob := work.read(name)) is None:  # pruned
            self.take_in(Slot(self.area.id, period, tile_id))
            if (blob := work.read(name)) is None:
                raise ConflictError(f"the map of {name} went while its period was being joined.")
        with np.load(io.BytesIO(gzip.decompress(blob.data))) as stored:
            return Share(int(stored["top"]), int(stored["left"]), stored["seen"], stored["percent_sum"])

    def _tiles(self, period: str) -> list[CubePart]:
        return [each for each in _parts(self.context).starting_with(self._folder, f"{period}/") if each.tile != _WHOLE]

    def _taken(self, period: str, tile_id: str) -> CubePart:
        nothing = CubePart(cube=self._folder, period=period, tile=tile_id, revision=0)
        return _parts(self.context).get(*nothing.place) or nothing

    def _note(self, part: CubePart) -> None:
        _parts(self.context).put(part, unless=lambda old: old.mark >= part.mark)

    def _store(self, period: str) -> str:
        return f"{self._folder}/{period[:4]}.zarr"

    def _work_name(self, period: str, tile_id: str) -> str:
        return f"cube/{self._folder}/{period}/{tile_id}.v{schema.FORMAT_VERSION}.gz"

    @property
    def _folder(self) -> str:
        return cube_folder(self.area, self.settings)

    @cached_property
    def _grid(self) -> CubeGrid:
        return CubeGrid.of(self.area, self.settings.resolution)


def _has_cells(joined: Blob | None) -> bool:
    return joined is not None and bool(gzip.GzipFile(fileobj=io.BytesIO(joined.data)).read(1))


def _constant(data: bytes | None, _: bytes | None) -> bytes | None:
    return data


def _head(blob: Blob | None) -> Blob | None:
    """Enough of a file for its stamp, since many are held at once."""
    return blob and Blob(blob.data[:64], blob.version)


def _replace(blobs: Blobs, name: str, stored: Blob | None, data: bytes) -> None:
    if stored is None or zarr_files.stamp_of(stored.data) != zarr_files.stamp_of(data):
        blobs.swap(name, data, stored.version if stored else None)
