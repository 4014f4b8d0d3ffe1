"""The bytes of remote files: each fetched once, in merged ranges, side by side, and before they are needed.

obstore and async-tiff are not used: like GDAL, they follow any redirect unseen. See benchmarks/speed/readers.py.
"""

import threading
import weakref
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

from waterfuse.errors import InputError, PassingError
from waterfuse.remote import waiting
from waterfuse.remote.hrefs import shown
from waterfuse.remote.web import Reply

Span = tuple[int, int]
"""The first byte, and the one after the last."""

HEAD_BYTES = 32 * 2**10  # holds the directory of a Sentinel-1 COG, the largest of the scenes'
HEADS_KEPT = 1024
# Blocks that were asked for to be mapped may serve the next tile. They must not push out samples that are yet to be.
KEPT_BYTES, KEPT_AFTER_MAPPING_BYTES = 96 * 2**20, 16 * 2**20
PIECE_BYTES = 4 * 2**20  # one connection to another continent is slow, and a broken piece is fetched again
WHOLE_BYTES = 2**19  # a file this small comes whole in about the time that asking again would take
WASTE_SHARE = 0.1
_NO_GAP_BYTES = 1024  # less than a request's own headers


@dataclass(eq=False)
class Piece:
    """Some bytes that are here or on their way. They stay for as long as anybody holds this."""

    start: int
    stop: int
    data: "Future[bytes]"


@dataclass
class _Known:
    head: "Future[Reply]"
    pieces: "weakref.WeakSet[Piece]" = field(default_factory=weakref.WeakSet)


class _Recent:
    def __init__(self, most_bytes: int) -> None:
        self._pieces: deque[Piece] = deque()
        self._room = most_bytes

    def keep(self, piece: Piece) -> None:
        self._pieces.append(piece)
        self._room -= piece.stop - piece.start
        while self._room < 0:
            oldest = self._pieces.popleft()
            self._room += oldest.stop - oldest.start


class Shelf:
    """The heads of the files last opened, and the pieces last fetched."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._files: OrderedDict[str, _Known] = OrderedDict()
        self.recent, self.mapped = _Recent(KEPT_BYTES), _Recent(KEPT_AFTER_MAPPING_BYTES)

    def file(self, href: str, fetch: Callable[[Span], Reply]) -> "RemoteFile":
        """A file, whose head is asked for now unless it has been."""
        with self.lock:
            known = self._files.pop(href, None)
            if known is None or _has_failed(known.head):
                known = _Known(waiting.start(partial(fetch, (0, HEAD_BYTES))))
            self._files[href] = known
            if len(self._files) > HEADS_KEPT:
                self._files.popitem(last=False)
        return RemoteFile(href, fetch, known, self)

    def forget(self, href: str) -> None:
        """Have a file fetched afresh when it is next opened."""
        with self.lock:
            self._files.pop(href, None)


@dataclass(frozen=True)
class RemoteFile:
    """A file on a server that answers range requests."""

    href: str
    _fetch: Callable[[Span], Reply]
    _known: _Known
    _shelf: Shelf

    @property
    def head(self) -> bytes:
        """Its first bytes."""
        return waiting.result(self._known.head).body

    @property
    def size(self) -> int:
        """The bytes in it."""
        reply = waiting.result(self._known.head)
        if reply.body and not reply.whole_size:
            raise InputError(f"{shown(self.href)}: its server does not say how long it is. Download the file first.")
        return reply.whole_size

    def has(self, span: Span) -> bool:
        """Whether a span is here or on its way."""
        with self._shelf.lock:
            return not _uncovered(self._clipped([span]), self._pieces())

    def want(self, spans: Iterable[Span], to_map: bool = False) -> list[Piece]:
        """The pieces that hold some spans. Any that are missing are asked for, and not waited for."""
        spans = self._clipped(spans)
        if spans and self.size <= WHOLE_BYTES:
            spans = self._clipped([(0, self.size)])
        with self._shelf.lock:
            pieces = [each for each in self._pieces() if any(a < each.stop and each.start < b for a, b in spans)]
            for start, stop in merged(_uncovered(spans, pieces)):
                step = -(-(stop - start) // -(-(stop - start) // PIECE_BYTES))
                for span in ((first, min(first + step, stop)) for first in range(start, stop, step)):
                    pieces.append(Piece(*span, waiting.start(partial(self._exactly, span))))
                    self._known.pieces.add(pieces[-1])
                    (self._shelf.mapped if to_map else self._shelf.recent).keep(pieces[-1])
        return sorted(pieces, key=lambda each: each.start)

    def read(self, spans: Sequence[Span]) -> list[bytes]:
        """The bytes of some spans, as far as the file goes."""
        head, pieces, found = self.head, self.want(spans), []
        for start, stop in spans:
            parts: list[bytes | memoryview] = [head[start:stop]]
            start += len(parts[0])
            for piece in pieces:
                if piece.start <= start < min(stop, piece.stop):
                    parts.append(memoryview(waiting.result(piece.data))[start - piece.start : stop - piece.start])
                    start += len(parts[-1])
            found.append(b"".join(parts))
        return found

    def _clipped(self, spans: Iterable[Span]) -> list[Span]:
        first, last = len(self.head), self.size
        return _joined((max(a, first), min(b, last)) for a, b in spans if max(a, first) < min(b, last))

    def _pieces(self) -> list[Piece]:
        return [each for each in self._known.pieces if not _has_failed(each.data)]

    def _exactly(self, span: Span) -> bytes:
        (start, stop), parts = span, []
        while start < stop:  # a server may give less than it is asked for
            try:
                reply = self._fetch((start, stop))
            except InputError as error:  # its head was given, so the file is not yet to be rejected
                self._shelf.forget(self.href)
                raise PassingError(str(error)) from error
            if reply.whole_size != self.size:
                self._shelf.forget(self.href)
                raise PassingError(f"{shown(self.href)}: the file changed while it was being read.")
            if not reply.headers["content-range"].startswith(f"bytes {start}-") or not reply.body:
                raise PassingError(f"{shown(self.href)}: its server gave other bytes than were asked for.")
            parts.append(reply.body[: stop - start])
            start += len(parts[-1])
        return b"".join(parts)


def merged(spans: Sequence[Span]) -> list[Span]:
    """Sorted spans as fewer: the narrowest gaps are fetched too, until they would add `WASTE_SHARE` to the bytes."""
    spare, bridges = WASTE_SHARE * sum(stop - start for start, stop in spans), []
    for gap in sorted(((a[1], b[0]) for a, b in pairwise(spans)), key=lambda gap: gap[1] - gap[0]):
        if (spare := spare - (gap[1] - gap[0])) >= 0 or gap[1] - gap[0] <= _NO_GAP_BYTES:
            bridges.append(gap)
    return _joined([*spans, *bridges])


def _joined(spans: Iterable[Span]) -> list[Span]:
    joined: list[Span] = []
    for start, stop in sorted(spans):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(stop, joined[-1][1])
        else:
            joined.append((start, stop))
    return joined


def _uncovered(spans: Sequence[Span], pieces: Iterable[Piece]) -> list[Span]:
    covered, missing = _joined((each.start, each.stop) for each in pieces), []
    for start, stop in spans:
        for first, last in covered:
            if first < stop and start < last:
                missing += [(start, first)] if start < first else []
                start = last
        missing += [(start, stop)] if start < stop else []
    return missing


def _has_failed(future: "Future[bytes] | Future[Reply]") -> bool:
    return future.done() and future.exception() is not None
