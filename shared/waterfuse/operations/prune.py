"""Finding the files that nothing needs, and deleting them. No map, series or record changes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from itertools import groupby

from waterfuse.backends.protocols import Blobs, Stored
from waterfuse.operations.regrid import ASIDE
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.intake.judging import can_be_read_again
from waterfuse.pipeline.mapping import layers
from waterfuse.pipeline.publishing.forget import unused
from waterfuse.products.layout import Slot
from waterfuse.products.maps import revision_of

LAYERS, REPLACED, OTHER = "scored layers", "files of replaced maps", "other leftovers"
_LAYER = re.compile(rf"(sar|optical)/(?:{re.escape(layers.DATED)}[^/]+/)?([^/]+/[^/]+)/([\d-]{{10}})_([0-9a-f]+)_.*")


@dataclass(frozen=True)
class Leftover:
    """A file that nothing needs. One that is `held` may still be wanted by a reader of an old Item."""

    kind: str
    store: Blobs
    file: Stored
    held: bool = False


def leftovers(context: Context, kept_for_readers: timedelta, settled: timedelta) -> Iterator[Leftover]:
    """What can go. A file that is younger than `settled` may be about to be named by a worker, and is passed over."""
    work, before = context.stores.work, context.now() - settled
    yield from (Leftover(LAYERS, work, each) for each in _layers(context) if each.written <= before)
    for area in (each for each in context.areas if each.id not in context.moving):
        yield from (each for each in _replaced(area.id, kept_for_readers, context) if each.file.written <= before)
        yield from (Leftover(OTHER, work, each) for each in work.walk(f"{ASIDE}/{area.id}/"))
    yield from (Leftover(OTHER, store, each) for store, each in unused(context) if each.written <= before)


def prune(context: Context, kept_for_readers: timedelta, settled: timedelta, dry_run: bool = False) -> list[Leftover]:
    """Delete what can go, and return it with what is held."""
    found = list(leftovers(context, kept_for_readers, settled))
    for each in () if dry_run else found:
        if not each.held:
            each.store.delete(each.file.name)
    return found


def _layers(context: Context) -> Iterator[Stored]:
    """Those that have expired or have no entry, and those of long ago that can be scored again."""
    today, expired = context.now().date(), {each.name for each in layers.expired_layers(context)}

    @cache
    def has_source(scene_key: str) -> bool:
        record = context.tables.scenes.get("", scene_key)
        return record is not None and can_be_read_again(record, context)

    for source, folder in layers.FOLDERS.items():
        for file in context.stores.work.walk(f"{folder}/"):
            if not (found := _LAYER.fullmatch(file.name)):
                continue
            entry = context.tables.observations[source].get(found[2], f"{found[3]}/{found[4]}")
            if entry and entry.blob_name == file.name and file.name not in expired:
                is_in_use = entry.method == context.scoring_id and today <= layers.last_day(entry.day, context)
                if is_in_use or not has_source(entry.scene_key):
                    continue
            yield file


def _replaced(area_id: str, kept_for_readers: timedelta, context: Context) -> Iterator[Leftover]:
    """The rasters and pictures in a map's folder that its Item does not name."""
    products = context.stores.products
    for shelf in ("daily", "monthly", "latest"):
        files = (each for each in products.walk(f"{area_id}/{shelf}/") if revision_of(each.name))
        for folder, in_folder in groupby(files, lambda each: each.name.rpartition("/")[0]):
            found, (*period, tile) = list(in_folder), folder.split("/")[2:]
            slot = Slot(area_id, "".join(period), tile, "" if period else shelf)
            published, record = context.maps.read(slot), context.tables.maps.last(slot)
            named = {published.asset_name(key) for key in published.item["assets"]} if published else set()
            if record and (published or record.gone):  # an Item that was lost by accident is not a reason
                is_recent = context.now() < record.published + kept_for_readers
                held = is_recent or bool(published and published.provenance.revision != record.revision)
                # A later revision is of an attempt that was cut short, and the next may name the same files.
                past = (each for each in found if revision_of(each.name) <= record.revision)
                yield from (Leftover(REPLACED, products, each, held) for each in past if each.name not in named)
