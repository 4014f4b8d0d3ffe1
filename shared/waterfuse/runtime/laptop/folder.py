"""The embedded runtime: a catalog in a folder, with its working state in `.waterfuse/`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from waterfuse.backends.local.blobs import FolderBlobs
from waterfuse.backends.local.bus import LocalBus
from waterfuse.backends.local.database import Database
from waterfuse.backends.local.index import SqliteIndex
from waterfuse.backends.local.queue import SqliteQueue
from waterfuse.errors import SettingsError
from waterfuse.pipeline.context import Context, Stores
from waterfuse.pipeline.routes import OUTWARD_TOPICS
from waterfuse.remote.trees import STATE_FOLDER
from waterfuse.runtime.configuration.stored import SETUP_NAME, Setup


class Folder:
    """The stores of one output folder. Use it in a `with` block."""

    def __init__(self, path: Path, create: bool = False) -> None:
        self.path = path
        self._state = path / STATE_FOLDER
        if not create and not (self._state / SETUP_NAME).is_file():
            raise SettingsError(f"{path} is not a waterfuse output folder. `waterfuse run SOURCE --out DIR` makes one.")
        self._scratch = self._state / "scratch"
        try:
            work = FolderBlobs(self._state, self._scratch)
        except OSError as error:
            raise SettingsError(f"{path} cannot be written to: {str(error.strerror).lower()}.") from error
        self._database = Database(self._state / "state.sqlite")
        self.queue = SqliteQueue(self._database)
        self.stores = Stores(
            LocalBus(self.queue, self._state, OUTWARD_TOPICS),
            SqliteIndex(self._database),
            FolderBlobs(path, self._scratch),
            work,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    @contextmanager
    def exclusively(self, on_wait: Callable[[], None] = lambda: None) -> Iterator[None]:
        """Be the only process that changes the setup or claims messages. The lock dies with the process."""
        lock = FileLock(self._state / "run.lock")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            on_wait()
            lock.acquire()
        try:
            for left_by_a_crash in self._scratch.glob("*.part"):
                left_by_a_crash.unlink()
            yield
        finally:
            lock.release()

    def stored_setup(self) -> Setup | None:
        """The settings and areas, once a run has stored them."""
        blob = self.stores.work.read(SETUP_NAME)
        return Setup.model_validate_json(blob.data) if blob else None

    def store_setup(self, setup: Setup) -> None:
        """Keep the settings and areas for later runs."""
        self.stores.work.write(SETUP_NAME, setup.encode())

    def context(self, setup: Setup | None = None) -> Context:
        """What handlers need, under the given setup or else the stored one."""
        setup = setup or self.stored_setup()
        if setup is None:
            raise SettingsError(f"{self.path} has no stored settings yet.")
        return setup.context(self.stores)
