"""Answering a burst of equal requests once, and one at a time. The embedded queue does this itself; Pub/Sub does not.

Some handlers only bring a product up to date with what is stored. If one began after a request was published, and
ended well, that request has nothing left to ask for. And two at once would race for the same files, so a request that
finds an equal one at work is left to it. That worker's message is not acknowledged until it has asked again.

A claim only saves work: the handlers are right however they overlap.
"""

import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

from waterfuse.backends.protocols import Index
from waterfuse.pipeline.context import Stores
from waterfuse.pipeline.needs import TIMEOUT_S
from waterfuse.pipeline.routes import ROUTES
from waterfuse.records.table import Record, Table
from waterfuse.values import digest, utc_now

# Far more than the clocks of Pub/Sub and of a function differ.
CLOCK_MARGIN = timedelta(seconds=1)
KEPT = timedelta(days=1)
LONGEST_WORK = timedelta(seconds=TIMEOUT_S)
# Pub/Sub sends a message again within ten minutes, unless a duplicate of it has been acknowledged.
ABANDONED_AFTER = timedelta(hours=1)
LONGEST_REQUEST_BYTES = 1000


class Answer(Record):
    """When work last began, and then ended well, on the requests with some fingerprint. Firestore's TTL removes it."""

    request: str
    began: datetime

    @property
    def place(self) -> tuple[str, str]:
        """By request."""
        return "", self.request


class Claim(Record):
    """Work on a request that has begun and not ended well. No two attempts have the same `token`."""

    topic: str
    body_hex: str
    message_id: str
    token: str
    began: datetime
    stopped: bool = False
    asked_again: bool = False

    @property
    def place(self) -> tuple[str, str]:
        """By request."""
        return "", digest(self.topic, self.body_hex)

    def holds_off(self, other: "Claim") -> bool:
        """Whether its worker may be alive. One whose own message comes again has most likely died."""
        return not self.stopped and self.message_id != other.message_id and other.began < self.began + LONGEST_WORK


@dataclass(frozen=True)
class Delivery:
    """A message as Pub/Sub hands it over. It has the same `message_id` each time."""

    topic: str
    body: bytes
    message_id: str | None
    published: datetime | None


def unless_answered(delivery: Delivery, stores: Stores, work: Callable[[], None]) -> None:
    """Do the work that a message asks for, unless the same has been done since, or another worker will see to it."""
    topic, body, published, began = delivery.topic, delivery.body, delivery.published, utc_now()
    if not (ROUTES[topic].catches_up and published and delivery.message_id) or len(body) > LONGEST_REQUEST_BYTES:
        work()
        return
    answers, claims, asked = Table(stores.index, "answers", Answer), _claims(stores.index), published + CLOCK_MARGIN
    own = Claim(
        topic=topic,
        body_hex=body.hex(),
        message_id=delivery.message_id,
        token=uuid.uuid4().hex,
        began=began,
        expires=began + ABANDONED_AFTER,
    )
    if (last := answers.get(*own.place)) and last.began >= asked:
        left = claims.get(*own.place)  # other requests may have been left to an earlier attempt of this one
        if left is None or left.message_id != own.message_id:
            return
    if not _take(own, asked, claims):
        return
    try:
        work()
    except Exception:
        with suppress(Exception):  # the index may be the very thing that is failing
            claims.update(own.place, lambda old: old.replace(stopped=True) if old and old.token == own.token else old)
        raise
    answer = Answer(request=own.place[1], began=began, expires=began + KEPT)
    answers.put(answer, unless=lambda old: old.began > began)
    if left := _release(own, claims):
        _ask_again(left, stores)


def resume_abandoned(stores: Stores) -> None:
    """Ask again for the work of any worker that died, and whose message never came back."""
    for claim in _claims(stores.index).expired(utc_now()):
        _ask_again(claim, stores)


def give_up(topic: str, body: bytes, index: Index) -> None:
    """End the claim on a request that has been parked. Newer ones that were left to it are still asked for again."""
    place = "", digest(topic, body.hex())
    _claims(index).update(place, lambda old: old.replace(stopped=True) if old and old.asked_again else None)


def _claims(index: Index) -> Table[Claim]:
    return Table(index, "claims", Claim)


def _take(own: Claim, asked: datetime, claims: Table[Claim]) -> bool:
    """Claim the work, or else leave the request to the worker that has."""

    def taken(old: Claim | None) -> Claim:
        return old.replace(asked_again=old.asked_again or old.began < asked) if old and old.holds_off(own) else own

    return claims.update(own.place, taken) is own


def _release(own: Claim, claims: Table[Claim]) -> Claim | None:
    """Returns the claim if it must stay until the work has been asked for again.

    That of a duplicate counts as the worker's own, since nothing would bring the duplicate back if it died.
    """

    def released(old: Claim | None) -> Claim | None:
        if old is None or old.message_id != own.message_id:
            return old
        return None if old == own else old.replace(stopped=True)

    left = claims.update(own.place, released)
    return left if left and left.message_id == own.message_id else None


def _ask_again(claim: Claim, stores: Stores) -> None:
    stores.bus.publish(claim.topic, [bytes.fromhex(claim.body_hex)])
    _claims(stores.index).delete(claim.place, unless=claim.__ne__)
