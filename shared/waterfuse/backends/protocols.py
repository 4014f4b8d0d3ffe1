"""What the pipeline needs of its stores: no more than Pub/Sub, Firestore and Cloud Storage promise."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

LAST_KEY = "\U0010ffff"


class Bus(Protocol):
    """Delivers each message at least once, in any order."""

    def publish(self, topic: str, bodies: Iterable[bytes]) -> None:
        """Send messages, and return only when all of them are durable."""


@dataclass(frozen=True)
class Address:
    """The place of a row in the index. Rows of one partition can be scanned in order of key."""

    table: str
    partition: str
    key: str


@dataclass(frozen=True)
class Row:
    """JSON text, and the time from which the store may delete it."""

    body: str
    expires: datetime | None = None


class Index(Protocol):
    """Small records. A read sees every write that finished before it began."""

    def get(self, address: Address) -> Row | None:
        """The row, if there is one."""

    def update(self, address: Address, change: Callable[[Row | None], Row | None]) -> None:
        """Replace the row by `change` of it, atomically; None is no row. `change` may be called more than once."""

    def scan(self, table: str, partition: str, start: str = "", stop: str = LAST_KEY) -> Iterator[Row]:
        """The rows with start <= key < stop, in order of key."""

    def expired(self, table: str, now: datetime) -> Iterator[Row]:
        """The rows of any partition whose time has come, and that are not yet deleted."""


@dataclass(frozen=True)
class Blob:
    """An object's content, and a token that changes when the content does."""

    data: bytes
    version: str


@dataclass(frozen=True)
class Stored:
    """An object as a listing shows it."""

    name: str
    size: int
    written: datetime


class Blobs(Protocol):
    """Named objects, each of which appears whole or not at all. Names use `/`."""

    def read(self, name: str) -> Blob | None:
        """The object, if there is one."""

    def exists(self, name: str) -> bool:
        """Whether there is such an object."""

    def write(self, name: str, data: bytes) -> None:
        """Store an object whose name stands for its content, so that it does not matter who else writes it."""

    def swap(self, name: str, data: bytes, version: str | None) -> None:
        """Replace the object if it still has `version`, or create it if that is None; else raise ConflictError."""

    def names(self, folder: str) -> list[str]:
        """The full names of the objects directly in a folder."""

    def walk(self, prefix: str) -> Iterator[Stored]:
        """The objects at any depth whose names start with some text, folder by folder in order of name."""

    def delete(self, name: str, version: str | None = None) -> None:
        """Remove the object, if there is one. If it no longer has a given `version`, raise ConflictError."""


class Vault(Protocol):
    """Keeps secrets from those who can read the index."""

    def seal(self, secret: str) -> str:
        """Text that only `open` can read."""

    def open(self, sealed: str) -> str:
        """The secret. Raises InputError if it is lost for good."""
