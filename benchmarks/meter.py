"""Stores that count what Firestore, Cloud Storage and Pub/Sub would bill, and handlers called as a function does."""

import re
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from waterfuse.pipeline.context import Context, Stores
from waterfuse.pipeline.dispatch import dispatch
from waterfuse.pipeline.routes import ROUTES
from waterfuse.runtime.cloud.bursts import Delivery, unless_answered
from waterfuse.values import utc_now


class Meter:
    """The bus, and wrappers for the other stores. `counts` has the fields of `Work`, and `moved` all bytes."""

    def __init__(self, stores: Stores) -> None:
        self.counts: Counter[str] = Counter()
        self.moved: Counter[str] = Counter()
        self.waiting: deque[tuple[str, bytes]] = deque()
        index, products, work = stores.index, stores.products, stores.work
        self.stores = Stores(self, _Index(index, self), _Blobs(products, self), _Blobs(work, self))

    def publish(self, topic: str, bodies: Any) -> None:
        """Queue messages for the handlers."""
        for body in bodies:
            self.counts["messages"] += 1
            if topic in ROUTES:
                self.waiting.append((topic, body))

    def deliver(self, topic: str, body: bytes, context: Context) -> None:
        """Handle a message that has only just been published, so that no earlier work answers it."""
        self.counts["storage_reads"] += 1  # the settings
        fresh = replace(context, stores=self.stores)
        unless_answered(Delivery(topic, body, "1", utc_now()), self.stores, lambda: dispatch(topic, body, fresh))


class _Index:
    def __init__(self, index: Any, meter: Meter) -> None:
        self._index, self._meter = index, meter

    def get(self, address: Any) -> Any:
        self._meter.counts.update(index_requests=1, index_reads=1)
        row = self._index.get(address)
        self._meter.moved[address.table] += len(row.body) if row else 0
        return row

    def update(self, address: Any, change: Any) -> None:
        def counted(old: Any) -> Any:
            written = int((new := change(old)) != old)
            self._meter.counts.update(index_requests=1 + written, index_reads=1, index_writes=written)
            self._meter.moved[address.table] += sum(len(each.body) for each in (old, written and new) if each)
            return new

        self._index.update(address, counted)

    def scan(self, *arguments: Any) -> Iterator[Any]:
        return self._query(arguments[0], self._index.scan(*arguments))

    def expired(self, *arguments: Any) -> Iterator[Any]:
        return self._query(arguments[0], self._index.expired(*arguments))

    def _query(self, table: str, found: Iterator[Any]) -> Iterator[Any]:
        rows = list(found)
        self._meter.counts.update(index_requests=1, index_reads=max(len(rows), 1))  # an empty answer is billed too
        self._meter.moved[table] += sum(len(each.body) for each in rows)
        return iter(rows)


class _Blobs:
    def __init__(self, blobs: Any, meter: Meter) -> None:
        self._blobs, self._meter, self.delete = blobs, meter, blobs.delete

    def read(self, name: str) -> Any:
        self._meter.counts["storage_reads"] += 1
        blob = self._blobs.read(name)
        self._meter.moved[name] += len(blob.data) if blob else 0
        return blob

    def exists(self, name: str) -> bool:
        self._meter.counts["storage_reads"] += 1
        return self._blobs.exists(name)

    def names(self, folder: str) -> list[str]:
        self._meter.counts["storage_writes"] += 1  # a listing is in the same class
        return self._blobs.names(folder)

    def walk(self, prefix: str) -> Any:
        self._meter.counts["storage_writes"] += 1
        return self._blobs.walk(prefix)

    def write(self, name: str, data: bytes) -> None:
        # A map's files stay in one revision only, so its first stands for that one.
        kinds = {"^sar/": "sar_bytes", "^optical/": "optical_bytes", r"\.1\.\w+\.\w+$": "map_bytes"}
        kind = next((kind for pattern, kind in kinds.items() if re.search(pattern, name)), "replaced_bytes")
        self._meter.counts.update({"storage_writes": 1, kind: len(data)})
        self._meter.moved[name] += len(data)
        self._blobs.write(name, data)

    def swap(self, name: str, data: bytes, version: str | None) -> None:
        self._meter.counts.update(storage_writes=1, storage_reads=int(version is not None))
        self._meter.counts["replaced_bytes" if version else "map_bytes"] += len(data)  # the page's sheets, mostly
        self._meter.moved[name] += len(data)
        self._blobs.swap(name, data, version)
