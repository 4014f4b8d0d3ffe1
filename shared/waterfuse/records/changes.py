"""Notes of the tiles that a product of the whole area has yet to take in, so that it need not read all the others."""

import uuid
from collections.abc import Iterable

from waterfuse.backends.protocols import Index
from waterfuse.records.table import Record, Table


class Change(Record):
    """A tile has changed in some period. No two notes have the same `token`."""

    area: str
    period: str
    tile: str
    token: str

    @property
    def place(self) -> tuple[str, str]:
        """By area, then by period."""
        return self.area, f"{self.period}/{self.tile}"


class Changes(Table[Change]):
    """Note a change after making it, and clear a note after taking in what stood once it had been read."""

    def __init__(self, index: Index, name: str) -> None:
        super().__init__(index, name, Change)

    def note(self, area_id: str, period: str, tile_id: str) -> None:
        """Record a change."""
        self.put(Change(area=area_id, period=period, tile=tile_id, token=uuid.uuid4().hex))

    def clear(self, changes: Iterable[Change]) -> None:
        """Remove some notes, but for those that have been made again since they were read."""
        for change in changes:
            self.delete(change.place, unless=change.__ne__)
