"""Keeping a published file up to date while other workers do the same."""

from collections.abc import Callable

from waterfuse.backends.protocols import Blobs


def refresh(blobs: Blobs, name: str, make: Callable[[bytes | None], bytes | None]) -> bytes | None:
    """Replace a file by what `make` gives for its present content, and return that, or raise ConflictError.

    None is no file. A worker that wrote looks again. Its sources may have changed meanwhile, and the worker that
    changed them may have found the old file right, and left.
    """
    while True:
        blob = blobs.read(name)
        old, version = (blob.data, blob.version) if blob else (None, None)
        if (data := make(old)) == old:
            return data
        if data is None:
            blobs.delete(name, version)
        else:
            blobs.swap(name, data, version)
