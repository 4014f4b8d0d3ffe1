"""Opening files and URLs: only those allowed, only as plain rasters, and with each fault told passing or lasting."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import rasterio
from rasterio.enums import Interleaving
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader

from waterfuse import limits
from waterfuse.errors import InputError, NoSuchFileError, PassingError, WaterfuseError
from waterfuse.remote import archives, envi, sidecars, streams, waiting, web
from waterfuse.remote.client import Client, Rights, Signer
from waterfuse.remote.hrefs import (
    bucket_and_key,
    is_remote,
    scheme_of,
    shown,
    split_archive,
    stamp,
)
from waterfuse.remote.ranges import RemoteFile, Shelf
from waterfuse.tables.text import decode_text

if TYPE_CHECKING:
    from google.cloud.storage import Blob

# Formats that hold only pixels. A VRT, say, can point GDAL at any other file or address.
RASTER_DRIVERS = ["GTiff", "JP2OpenJPEG"]
_RASTER_STARTS = (*sidecars.TIFF_STARTS, b"\0\0\0\x0cjP", b"\xff\x4f\xff\x51")
IMPATIENT_S = 5

_NO_SIDECARS = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR"}
_STORAGE_OPTIONS = _NO_SIDECARS | {
    "GDAL_HTTP_CONNECTTIMEOUT": web.CONNECT_S,
    "GDAL_HTTP_LOW_SPEED_TIME": web.STALL_S,
    "GDAL_HTTP_LOW_SPEED_LIMIT": web.LEAST_BYTES_A_SECOND,
    "GDAL_HTTP_MAX_RETRY": 2,
    "GDAL_HTTP_RETRY_DELAY": 1,
    "GDAL_HTTP_MERGE_CONSECUTIVE_RANGES": "YES",
    "CPL_VSIL_CURL_NON_CACHED": "/vsigs/",  # or GDAL would remember a failure for the life of the process
}


class Access:
    """The way to every input file and URL.

    `only` confines it to some URL prefixes. That is for input named by a message, which must not be able to make a
    function read a local file or any address it likes.
    """

    def __init__(
        self, settings: Rights | None = None, feeds: Sequence[Signer] = (), only: Sequence[str] | None = None
    ) -> None:
        self.settings = settings or Rights()
        self._only = only
        self._client, self._shelf = Client(self.settings, feeds, only), Shelf()

    def impatient(self, prefixes: Sequence[str] = (), *feeds: Signer) -> "Access":
        """The way to some more places, for what can be done without: a server that falls silent is soon given up."""
        access = copy(self)
        access._only = None if self._only is None else [*self._only, *prefixes]
        signers = [*feeds, *self._client.signers]
        access._client = replace(self._client, signers=signers, only=access._only, hurry_s=IMPATIENT_S)
        return access

    def check(self, href: str) -> None:
        """Raise InputError if an href may not be read."""
        self._client.check(href)

    def read_text(self, href: str, post: Any = None, headers: Mapping[str, str] | None = None) -> str:
        """The text of a document, or the answer to posting some JSON to a URL."""
        self.check(href)
        holder, member = split_archive(href)
        if member is None and _is_on_the_web(href):
            data = waiting.result(waiting.start(partial(self._client.fetch, href, headers or {}, post))).body
        else:
            with self.open_binary(holder) as file:
                data = archives.read_member(file, holder, member) if member else file.read(limits.DOCUMENT_BYTES + 1)
        limits.within(len(data), limits.DOCUMENT_BYTES, shown(href), "bytes or more")
        return decode_text(data, shown(href))

    def read_json(self, href: str, post: Any = None, headers: Mapping[str, str] | None = None) -> Any:
        """`read_text`, parsed."""
        return limits.parse_json(self.read_text(href, post, headers), shown(href))

    def expect(self, hrefs: Iterable[str]) -> None:
        """Begin to fetch the heads of some rasters, side by side. Any fault is left for `open_raster` to meet."""
        for href in filter(_is_on_the_web, hrefs):
            with suppress(InputError):
                self.check(href)
                self._file(split_archive(href)[0])

    @contextmanager
    def open_binary(self, href: str) -> Iterator[IO[bytes]]:
        """A file on disk or in Cloud Storage, or in an archive there, opened."""
        self.check(href)
        holder, member = split_archive(href)
        if member is not None:
            with self.open_binary(holder) as file, archives.open_member(file, holder, member) as content:
                yield content
            return
        if is_remote(href) and scheme_of(href) != "gs":
            raise InputError(f"{shown(href)}: an archive must be on disk or in Cloud Storage. Download it first.")
        opened = self._object(href).open("rb", chunk_size=2**18) if is_remote(href) else _open_local(href)
        with opened as file:
            yield file

    def read_part(self, href: str, start: int, size: int) -> bytes:
        """Some bytes of a file: fewer, if it ends before them."""
        self.check(href)
        if _is_on_the_web(href) and split_archive(href)[1] is None:
            return self._file(href).read([(start, start + size)])[0]
        with self.open_binary(href) as file:
            file.seek(start)
            return file.read(size)

    @contextmanager
    def open_raster(self, href: str) -> Iterator[DatasetReader]:
        """A GeoTIFF, JPEG 2000 or ENVI file, opened. Read from it inside `reading`."""
        self.check(href)
        if envi.is_envi(href) and scheme_of(href) in {"", "gs"}:
            with envi.opened(href, self.open_binary) as dataset:
                _check_size(dataset, href)
                yield dataset
            return
        holder, member = split_archive(href)
        with ExitStack() as stack:
            path, options = self._locate(holder, member is not None, stack)
            sidecars.check(href)
            stack.enter_context(rasterio.Env(CPL_VSIL_GZIP_WRITE_PROPERTIES="NO", **options))
            with reading(href):
                name = archives.gdal_path(path, holder, member) if member else path
                dataset = stack.enter_context(DatasetReader(name, driver=RASTER_DRIVERS, sharing=False))
            _check_size(dataset, shown(href))
            # GDAL would open that file, wherever and whatever it is, if a read ever called for overviews.
            if sidecars.names_overviews(dataset):
                raise InputError(f"{shown(href)}: it names another file as its overviews. Save it as a plain COG.")
            yield dataset

    def stamp(self, href: str) -> str:
        """Something that changes when a file or a Cloud Storage object does. Any other URL is taken never to change."""
        try:
            self.check(href)
            return str(self._object(split_archive(href)[0]).generation) if scheme_of(href) == "gs" else stamp(href)
        except InputError:
            return "missing"

    def size(self, href: str) -> int:
        """The bytes in a remote file."""
        self.check(href)
        if scheme_of(href) == "gs":
            return self._object(href).size
        return self._client.span(href, (0, 1)).whole_size

    def objects_under(self, href: str, deep: bool) -> list[str]:
        """The hrefs in a folder of Cloud Storage and, if `deep`, below it."""
        from waterfuse.backends.gcp.clients import storage_client

        self.check(href)
        bucket, key = bucket_and_key(href)
        prefix = f"{key.rstrip('/')}/" if key else ""
        found = storage_client().list_blobs(bucket, prefix=prefix, delimiter=None if deep else "/")
        return [f"gs://{bucket}/{blob.name}" for blob in found if not blob.name.endswith("/")]

    def _locate(self, href: str, is_archive: bool, stack: ExitStack) -> tuple[str, dict[str, Any]]:
        """GDAL's name for a file, and its options. Asking first tells what GDAL's errors do not: whether to retry."""
        if not is_remote(href):
            _open_local(href).close()
            return href, {}
        if _is_on_the_web(href):
            file = self._file(href)
            if not file.size or not (is_archive or file.head.startswith(_RASTER_STARTS)):
                self._shelf.forget(href)
                raise _no_raster(href)
            suffix = next((each for each in archives.SUFFIXES if is_archive and href.lower().endswith(each)), "")
            return stack.enter_context(streams.shown_to_gdal(file, suffix)), _NO_SIDECARS
        self._object(href)
        emulator = os.environ.get("STORAGE_EMULATOR_HOST")
        identity = {"CPL_MACHINE_IS_GCE": "YES"} if "K_SERVICE" in os.environ else {}  # set by Cloud Run
        options = {"CPL_GS_ENDPOINT": f"{emulator}/", "GS_NO_SIGN_REQUEST": "YES"} if emulator else identity
        return "/vsigs/" + href.partition("://")[2], _STORAGE_OPTIONS | options

    def _file(self, href: str) -> RemoteFile:
        return self._shelf.file(href, partial(self._client.span, href))

    def _object(self, href: str) -> "Blob":
        from waterfuse.backends.gcp.clients import storage_client

        bucket, key = bucket_and_key(href)
        blob = storage_client().bucket(bucket).get_blob(key) if key else None
        if blob is None:
            raise NoSuchFileError(f"{href}: no such file.")
        return blob


def _is_on_the_web(href: str) -> bool:
    return scheme_of(href) not in {"", "gs"}


def _open_local(href: str) -> IO[bytes]:
    try:
        return Path(href).open("rb")
    except (FileNotFoundError, ValueError) as error:
        raise NoSuchFileError(f"{href}: no such file.") from error
    except OSError as error:
        raise InputError(f"{href}: {str(error.strerror).lower()}.") from error


def _check_size(dataset: DatasetReader, name: str) -> None:
    limits.within(max(dataset.shape), limits.RASTER_SIDE_PX, name, "pixels a side", "Cut it down to your area.")
    rows, columns = dataset.block_shapes[0]
    bands = dataset.count if dataset.interleaving is Interleaving.pixel else 1
    block_bytes = rows * columns * bands * 4
    limits.within(block_bytes, limits.RASTER_BLOCK_BYTES, name, "bytes in one block", "Save it as a tiled GeoTIFF.")


@contextmanager
def reading(href: str) -> Iterator[None]:
    """Turn GDAL's failure to read a file into an error that names it."""
    try:
        yield
    except RasterioError as error:
        streams.raise_fault(split_archive(href)[0])
        raise _read_fault(href, error) from None  # GDAL's own words may hold a signed URL
    streams.raise_fault(split_archive(href)[0])


def _no_raster(href: str) -> InputError:
    return InputError(f"{shown(href)}: not a GeoTIFF or JPEG 2000 file. It may be empty or damaged.")


def _read_fault(href: str, error: BaseException) -> WaterfuseError:
    while error.__cause__ is not None:
        error = error.__cause__
    detail = re.sub(r"\S*(/vsi|\?)\S*", "the file", str(error).replace(href, Path(shown(href)).name))
    if "not recognized as" in detail:
        return _no_raster(href)
    if is_remote(href):
        return PassingError(f"{shown(href)}: reading failed ({detail}).")
    return InputError(f"{href}: the file is truncated or damaged ({detail}). Download it again.")


# Inspection reports a file with no georeference in its own words. A filter around each open would not be thread-safe.
warnings.filterwarnings("ignore", category=NotGeoreferencedWarning)
