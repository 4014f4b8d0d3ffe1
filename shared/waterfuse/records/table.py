"""Typed records in the index."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Generic, TypeVar

from pydantic import BaseModel

from waterfuse.backends.protocols import LAST_KEY, Address, Index, Row
from waterfuse.values import Versioned


class Record(Versioned):
    """Something kept in the index. It may be deleted from `expires` on."""

    expires: datetime | None = None

    @property
    @abstractmethod
    def place(self) -> tuple[str, str]:
        """Its partition and key."""


class _Sent(BaseModel, defer_build=True):
    sent: datetime


R = TypeVar("R", bound=Record)


class Table(Generic[R]):
    """The records of one kind."""

    def __init__(self, index: Index, name: str, kind: type[R]) -> None:
        self.name = name
        self._index = index
        self._kind = kind

    def get(self, partition: str, key: str) -> R | None:
        """The record at a place, if there is one."""
        row = self._index.get(Address(self.name, partition, key))
        return self._parse(row) if row else None

    def update(self, place: tuple[str, str], change: Callable[[R | None], R | None]) -> R | None:
        """Replace the record at a place by `change` of it, atomically, and return that. None is no record."""
        record: R | None = None

        def change_row(row: Row | None) -> Row | None:
            nonlocal record  # the index may try more than once, and stores the last
            record = change(self._parse(row) if row else None)
            return Row(record.model_dump_json(exclude_none=True), record.expires) if record else None

        self._index.update(Address(self.name, *place), change_row)
        return record

    def put(self, record: R, unless: Callable[[R], bool] = lambda _: False) -> None:
        """Store a record, unless the one that is there already passes a test."""
        self.update(record.place, lambda old: old if old and unless(old) else record)

    def delete(self, place: tuple[str, str], unless: Callable[[R], bool] = lambda _: False) -> None:
        """Remove the record at a place, unless it passes a test."""
        self.update(place, lambda old: old if old and unless(old) else None)

    def empty(self, partition: str) -> None:
        """Remove the records of a partition."""
        for record in list(self.scan(partition)):
            self.delete(record.place)

    def scan(self, partition: str = "", start: str = "", stop: str = LAST_KEY) -> Iterator[R]:
        """The records of a partition with start <= key < stop, in order of key."""
        return map(self._parse, self._index.scan(self.name, partition, start, stop))

    def sent_since(self, moment: datetime) -> Iterator[R]:
        """The records whose `sent` is no earlier than a moment. Of the others, only that field is built."""
        rows = self._index.scan(self.name, "", "", LAST_KEY)
        return (self._parse(row) for row in rows if _Sent.model_validate_json(row.body).sent >= moment)

    def starting_with(self, partition: str, prefix: str) -> Iterator[R]:
        """The records of a partition whose keys have a prefix."""
        return self.scan(partition, prefix, prefix + LAST_KEY)

    def expired(self, now: datetime) -> Iterator[R]:
        """The records whose time has come."""
        return map(self._parse, self._index.expired(self.name, now))

    def _parse(self, row: Row) -> R:
        return self._kind.model_validate_json(row.body)
