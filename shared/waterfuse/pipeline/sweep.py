"""Sweep: delete what has expired. Nothing depends on when, or whether, this runs."""

from typing import Any

from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping.announce import REPLACED_FILES_LAST
from waterfuse.pipeline.mapping.layers import expired_layers
from waterfuse.pipeline.publishing.outbox import Outbox
from waterfuse.records.table import Table
from waterfuse.science.maps import Source


def sweep(context: Context) -> None:
    """Remove expired layers, the files of maps replaced long ago, and old notes."""
    now, replaced = context.now(), context.tables.replaced
    for layer in expired_layers(context):
        context.stores.work.delete(layer.name)
    sar = context.tables.observations[Source.SAR]
    for entry in sar.expired(now):  # only those of the first release, whose layers have no day in their names
        context.stores.work.delete(entry.blob_name)
        sar.put(entry.replace(expires=None), unless=entry.__ne__)
    for record in (each for each in replaced.expired(now) if each.area not in context.moving):
        context.maps.delete_before(record.slot, record.revision + record.gone)
        current = context.tables.maps.last(record.slot)
        if current and current.is_after(record):
            replaced.put(current.replace(expires=now + REPLACED_FILES_LAST))
        else:
            replaced.delete(record.place, unless=record.__ne__)
    tables = context.tables
    passing: list[Table[Any]] = [tables.scenes, tables.refusals, tables.failures, Outbox(context).entries]
    for table in [*passing, tables.unlisted]:
        for old in table.expired(now):
            table.delete(old.place, unless=old.__ne__)
