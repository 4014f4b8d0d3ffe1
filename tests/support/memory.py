"""A whole catalog in memory, with a clock of its own, for runs of thousands of messages."""

from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache

from tests.support.harness import ListBus, Watched
from waterfuse.backends.protocols import LAST_KEY, Blob, Stored
from waterfuse.errors import ConflictError
from waterfuse.operations.regrid import regrid
from waterfuse.pipeline.context import Stores
from waterfuse.pipeline.routes import ROUTES
from waterfuse.runtime.cloud.functions import dispatch_in
from waterfuse.runtime.configuration.adoption import adopt
from waterfuse.runtime.configuration.config import Config
from waterfuse.runtime.configuration.setup import configure
from waterfuse.runtime.configuration.stored import SETUP_NAME, Setup

parsed = lru_cache(maxsize=64)(Setup.model_validate_json)


class MemoryIndex:
    def __init__(self):
        self.tables = defaultdict(lambda: defaultdict(dict))

    def get(self, address):
        return self.tables[address.table][address.partition].get(address.key)

    def update(self, address, change):
        rows = self.tables[address.table][address.partition]
        if (row := change(rows.get(address.key))) is None:
            rows.pop(address.key, None)
        else:
            rows[address.key] = row

    def scan(self, table, partition, start="", stop=LAST_KEY):
        rows = self.tables[table][partition]
        return iter([rows[key] for key in sorted(rows) if start <= key < stop])

    def expired(self, table, now):
        rows = (row for partition in self.tables[table].values() for row in partition.values())
        return iter([row for row in rows if row.expires and row.expires <= now])


class MemoryBlobs:
    """Like a bucket: `write` never replaces, and every write is a new version."""

    def __init__(self, now):
        self.files, self._written, self._now, self._versions = {}, {}, now, 0

    def read(self, name):
        return self.files.get(name)

    def exists(self, name):
        return name in self.files

    def write(self, name, data):
        if name not in self.files:
            self.swap(name, data, None)

    def swap(self, name, data, version):
        self._check(name, version)
        self._versions += 1
        self.files[name], self._written[name] = Blob(data, str(self._versions)), self._now()

    def names(self, folder):
        return sorted(name for name in self.files if name.rpartition("/")[0] == folder)

    def walk(self, prefix):
        names = sorted(name for name in self.files if name.startswith(prefix))
        return iter([Stored(name, len(self.files[name].data), self._written[name]) for name in names])

    def delete(self, name, version=None):
        if version is not None:
            self._check(name, version)
        self.files.pop(name, None)

    def _check(self, name, version):
        if (self.files[name].version if name in self.files else None) != version:
            raise ConflictError(f"{name} was changed by another worker.")


class MemoryCatalog:
    """It stands in for a `Deployment`: each message is handled under the settings that are stored when it begins."""

    def __init__(self, settings, time=datetime(2024, 9, 5, tzinfo=UTC)):
        self.time, self.bus = time, ListBus()
        self.stores = Stores(self.bus, MemoryIndex(), MemoryBlobs(self.now), MemoryBlobs(self.now))
        setup = configure(None, Config.parse(settings, "test"))
        adopt(setup, self.context(setup), None)

    def now(self):
        return self.time

    def stored_setup(self):
        return parsed(self.stores.work.read(SETUP_NAME).data)

    def context(self, setup=None):
        return replace((setup or self.stored_setup()).context(self.stores), now=self.now)

    def watched(self, before):
        """The same catalog, with `before(method name, arguments)` called ahead of each operation on a store."""
        view = object.__new__(type(self))
        view.now, view.stores = self.now, Stores(*(Watched(store, before) for store in vars(self.stores).values()))
        return view

    def reconfigure(self, settings, span=None, move=regrid):
        """What `reprocess` does with a span, and a plain run without. With no `move`, a new grid stays held."""
        version = self.stores.work.read(SETUP_NAME).version
        setup = configure(self.stored_setup(), Config.parse(settings, "test"), anew=span is not None)
        adopt(setup, self.context(setup), version, span, move)

    def deliver(self, message):
        dispatch_in(self, *message)

    def drain(self):
        """In the laptop's order: earlier stages first, and equal messages once."""
        waiting = self.bus.waiting
        while waiting:
            message = min(waiting, key=lambda each: ROUTES[each[0]].stage)
            waiting[:] = [each for each in waiting if each != message]
            self.deliver(message)
