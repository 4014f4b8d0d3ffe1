"""Blobs in a Cloud Storage bucket."""

import mimetypes
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

from waterfuse.backends.gcp.clients import storage_client
from waterfuse.backends.protocols import Blob, Stored
from waterfuse.errors import ConflictError
from waterfuse.values import utc_now

# Cloud Storage takes one write a second to a name.
WRITE_INTERVAL_S = 1.0
RETRY_FOR_S = 60

_TYPES = {
    ".atom": "application/atom+xml",
    ".geojson": "application/geo+json",
    ".xml": "application/cap+xml",
    ".nc": "application/x-netcdf",
}


@dataclass(frozen=True)
class BucketBlobs:
    """See `protocols.Blobs`. A version is the object's generation. The client retries 429 and 5xx with backoff."""

    bucket_name: str

    def read(self, name: str) -> Blob | None:
        """The object, if there is one."""
        from google.api_core.exceptions import NotFound

        blob = self._bucket.blob(name)
        try:
            data = blob.download_as_bytes(retry=_retry())
        except NotFound:
            return None
        return Blob(data, str(blob.generation))

    def exists(self, name: str) -> bool:
        """Whether there is such an object."""
        return self._bucket.blob(name).exists(retry=_retry())

    def write(self, name: str, data: bytes) -> None:
        """Create an object. One that is there already has this content, and is not written a second time."""
        with suppress(ConflictError):
            self._upload(name, data, 0, "max-age=31536000, immutable")

    def swap(self, name: str, data: bytes, version: str | None) -> None:
        """Replace an object if it still has a generation, waiting until that generation is a second old."""
        if version is not None:
            self._require(name, version)
        self._upload(name, data, int(version or 0), "no-cache")

    def names(self, folder: str) -> list[str]:
        """The objects directly in a folder."""
        return [blob.name for blob in self._bucket.list_blobs(prefix=f"{folder}/", delimiter="/", retry=_retry())]

    def walk(self, prefix: str) -> Iterator[Stored]:
        """The objects whose names start with some text."""
        for blob in self._bucket.list_blobs(prefix=prefix, retry=_retry()):
            yield Stored(blob.name, blob.size, blob.updated)

    def delete(self, name: str, version: str | None = None) -> None:
        """Remove the object, if there is one, and if it still has a given generation."""
        from google.api_core.exceptions import NotFound, PreconditionFailed

        if version is not None:
            self._require(name, version)
        try:
            with suppress(NotFound):
                self._bucket.delete_blob(name, if_generation_match=int(version) if version else None, retry=_retry())
        except PreconditionFailed as error:
            raise ConflictError(f"{name} was changed by another worker.") from error

    def _require(self, name: str, version: str) -> None:
        """Wait until an object may be changed again, if it still has a generation."""
        current = self._bucket.get_blob(name, retry=_retry())
        if current is None or str(current.generation) != version:
            raise ConflictError(f"{name} was changed by another worker.")
        age_s = (utc_now() - current.updated).total_seconds()
        time.sleep(min(max(WRITE_INTERVAL_S - age_s, 0), WRITE_INTERVAL_S))

    @property
    def _bucket(self) -> Any:
        return storage_client().bucket(self.bucket_name)

    def _upload(self, name: str, data: bytes, generation: int, cache_control: str) -> None:
        from google.api_core.exceptions import PreconditionFailed

        blob = self._bucket.blob(name)
        blob.cache_control = cache_control
        kind = _TYPES.get(PurePosixPath(name).suffix) or mimetypes.guess_type(name)[0] or "application/octet-stream"
        charset = "; charset=utf-8" if kind.startswith("text/") else ""
        try:
            blob.upload_from_string(data, kind + charset, if_generation_match=generation, retry=_retry())
        except PreconditionFailed as error:
            raise ConflictError(f"{name} was changed by another worker.") from error


def _retry() -> Any:
    from google.cloud.storage.retry import DEFAULT_RETRY

    return DEFAULT_RETRY.with_delay(initial=0.25, maximum=10).with_timeout(RETRY_FOR_S)
