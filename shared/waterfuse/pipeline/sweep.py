"""Sweep: delete what has expired. Nothing depends on when, or whether, this runs."""

from typing import Any

from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping.announce import REPLACED_FILES_LAST
from waterfuse.pipeline.publishing.outbox import Outbox
from waterfuse.records.table import Table
from waterfuse.science.maps import Source


def sweep(context: Context) -> None:
    """Remove expired SAR entries with their layers, the files of maps replaced long ago, and old notes."""
    now = context.now()
    sar, replaced = context.tables.observations[Source.SAR], context.tables.replaced
    for entry in sar.expired(now):
        context.stores.work.delete(entry.blob_name)
        sar.delete(entry.place, unless=entry.__ne__)
    for record in replaced.expired(now):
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
