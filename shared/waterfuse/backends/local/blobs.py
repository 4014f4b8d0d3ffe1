"""Blobs as files in a folder."""

import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock

from waterfuse.backends.protocols import Blob, Stored
from waterfuse.errors import ConflictError

MOVES_TRIED = 3


class FolderBlobs:
    """See `protocols.Blobs`. Files are written in `scratch`, on the same disk as `root`, and then moved."""

    def __init__(self, root: Path, scratch: Path) -> None:
        self._root = root
        self._scratch = scratch
        self._swapping = FileLock(scratch / "swap.lock")
        scratch.mkdir(parents=True, exist_ok=True)

    def read(self, name: str) -> Blob | None:
        """The file, if there is one."""
        try:
            data = self._path(name).read_bytes()
        except FileNotFoundError:
            return None
        return Blob(data, hashlib.sha256(data).hexdigest())

    def exists(self, name: str) -> bool:
        """Whether there is such a file."""
        return self._path(name).is_file()

    def write(self, name: str, data: bytes) -> None:
        """Store a file, whole or not at all."""
        with self._staged(data) as staged:
            self._move(staged, name)

    def swap(self, name: str, data: bytes, version: str | None) -> None:
        """Store a file if nobody has changed it since it was read."""
        with self._staged(data) as staged, self._unchanged(name, version):
            self._move(staged, name)

    def names(self, folder: str) -> list[str]:
        """The files directly in a folder."""
        return sorted(f"{folder}/{path.name}" for path in self._path(folder).glob("*") if path.is_file())

    def walk(self, prefix: str) -> Iterator[Stored]:
        """The files whose names start with some text."""
        folder, _, start = prefix.rpartition("/")
        try:
            entries = sorted(os.scandir(self._path(folder) if folder else self._root), key=lambda each: each.name)
        except (FileNotFoundError, NotADirectoryError):
            return
        for entry in (each for each in entries if each.name.startswith(start)):
            name = f"{folder}/{entry.name}" if folder else entry.name
            if entry.is_dir(follow_symlinks=False):
                yield from self.walk(f"{name}/")
            else:
                with suppress(FileNotFoundError):
                    found = entry.stat(follow_symlinks=False)
                    yield Stored(name, found.st_size, datetime.fromtimestamp(found.st_mtime, UTC))

    def delete(self, name: str, version: str | None = None) -> None:
        """Remove the file, if there is one, with the folders that this leaves empty."""
        with nullcontext() if version is None else self._unchanged(name, version):
            self._path(name).unlink(missing_ok=True)
        with suppress(OSError):
            while name := name.rpartition("/")[0]:
                self._path(name).rmdir()

    def _path(self, name: str) -> Path:
        parts = name.split("/")
        if {"", ".", ".."}.intersection(parts) or "\\" in name:
            raise ValueError(f"{name!r} is not a name inside the store")
        return self._root / name

    def _move(self, staged: Path, name: str) -> None:
        path = self._path(name)
        for _ in range(MOVES_TRIED):  # `delete` may take an empty folder away between the two steps
            with suppress(FileNotFoundError):
                path.parent.mkdir(parents=True, exist_ok=True)
                staged.replace(path)
                return
        staged.replace(path)

    @contextmanager
    def _unchanged(self, name: str, version: str | None) -> Iterator[None]:
        with self._swapping.acquire(poll_interval=0.001):
            current = self.read(name)
            if (current.version if current else None) != version:
                raise ConflictError(f"{name} was changed by another worker.")
            yield

    @contextmanager
    def _staged(self, data: bytes) -> Iterator[Path]:
        staged = self._scratch / f"{uuid.uuid4().hex}.part"
        try:
            with staged.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            yield staged
        finally:
            staged.unlink(missing_ok=True)
