"""The pipeline behind functions-framework. To return is to acknowledge a message; to raise is to ask for it again."""

import base64
import gc
import json
import logging
import os
import time
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache
from typing import Any

from waterfuse.errors import InputError, PassingError, SettingsError, WaterfuseError
from waterfuse.pipeline.dispatch import LOG_FIELDS, describe_fault, dispatch, keep_parked
from waterfuse.pipeline.messages import Tick
from waterfuse.records.tables import ParkedMessage, Tables
from waterfuse.remote import waiting
from waterfuse.runtime.cloud.bursts import Delivery, give_up, resume_abandoned, unless_answered
from waterfuse.runtime.cloud.deadline import deadline
from waterfuse.runtime.cloud.deployment import Deployment
from waterfuse.runtime.cloud.logs import log_as_json
from waterfuse.runtime.cloud.table import DEAD_LETTERS, RETRY_TOPICS, ROUTED
from waterfuse.runtime.tuning import tune_libraries
from waterfuse.values import utc_now

log = logging.getLogger(__name__)

# A dead letter does not say why it failed, so each failure is noted for as long as Pub/Sub keeps a message.
FAILURES_KEPT = timedelta(days=7)
# Pub/Sub waits out a longer outage for free. And a function says why it failed only if it ends within its 540 s.
PATIENCE_S, NETWORK_S = 30, 480
DEAD_LETTER_PREFIX = "CloudPubSubDeadLetter"  # of the attributes that Pub/Sub adds
_MAPPING = {"scenes", "settle", "score-sar", "score-optical", "restore", "fuse"}
NO_DATA = "the message has attributes but no data. Have its sender put JSON in the data; `replay` only rejects it."


def topic_at(path: str) -> str | None:
    """The topic that a path ends in, if it is one of this deployment's that functions take."""
    topic = path.rpartition("/")[2].removeprefix(f"{_deployment().name}-")
    return topic if topic in {*ROUTED, DEAD_LETTERS} else None


def handle(topic: str, event_data: Any) -> None:
    """Handle the Pub/Sub message in a push or a CloudEvent."""
    if topic == DEAD_LETTERS:
        park_dead_letter(event_data)
        return
    deployment, message, routed = _deployment(), event_data["message"], ROUTED[topic]
    body, started = _body(message), time.monotonic()
    LOG_FIELDS.set({"topic": routed, "message_id": message.get("messageId")})
    log.info("started", extra={"event": "started"})  # a start with no end is how a kill shows in the logs
    seconds = float(os.environ.get("WATERFUSE_DEADLINE_S", 0)) or None
    overdue = PassingError(f"it was stopped after {seconds or 0:g} s.")
    try:
        with deadline(seconds, lambda: _note_failure(routed, body, overdue)):
            _work(routed, message, deployment)
    except Exception as error:
        _note_failure(routed, body, error)
        if topic not in RETRY_TOPICS:
            raise
        deployment.stores.bus.publish(RETRY_TOPICS[topic], [body])
        log.info("set aside for retries", extra={"event": "set_aside"})
    else:
        log.info("handled", extra={"event": "handled", "seconds": round(time.monotonic() - started, 3)})


def park_dead_letter(event_data: Any) -> None:
    """Keep a message that ran out of attempts where `status` shows it and `replay` resumes it."""
    deployment, message = _deployment(), event_data["message"]
    attributes = message.get("attributes") or {}
    named = (topic_at(attributes.get(f"{DEAD_LETTER_PREFIX}SourceSubscription", "")), attributes.get("waterfuse_topic"))
    topic = next((ROUTED[each] for each in named if each in ROUTED), "scenes")
    LOG_FIELDS.set({"topic": topic, "message_id": message.get("messageId")})
    unexplained = "no attempt ended. The function may have run out of memory, or been busy each time."
    parked = ParkedMessage.of(topic, _body(message), unexplained if message.get("data") else NO_DATA, utc_now())
    tables = Tables(deployment.stores.index)
    if failure := tables.failures.get(*parked.place):
        parked = parked.replace(cause=failure.cause)
    keep_parked(parked, tables)
    give_up(topic, _body(message), deployment.stores.index)


def _work(topic: str, message: Any, deployment: Deployment) -> None:
    body, index = _body(message), deployment.stores.index
    if topic == Tick.topic:  # which needs no data
        _apply_settings(deployment)
        resume_abandoned(deployment.stores)
    elif not message.get("data"):
        keep_parked(ParkedMessage.of(topic, body, NO_DATA, utc_now()), Tables(index))
        return
    published = datetime.fromisoformat(message["publishTime"]) if message.get("publishTime") else None
    delivery = Delivery(topic, body, message.get("messageId"), published)
    with waiting.on_behalf_of(waiting.Waiter(PATIENCE_S, deadline=waiting.clock.now() + NETWORK_S)):
        unless_answered(delivery, deployment.stores, lambda: dispatch_in(deployment, topic, body, published))


def dispatch_in(deployment: Deployment, topic: str, body: bytes, published: datetime | None = None) -> None:
    """Handle a message under the stored settings."""
    setup = deployment.stored_setup()
    dispatch(topic, body, deployment.context(setup), published)
    # A map made under the old settings may have come too late to be asked for again with the others.
    if topic in _MAPPING and not deployment.stored_setup().maps_as(setup):
        deployment.stores.bus.publish(topic, [body])


def _body(message: Any) -> bytes:
    """Its data or, if it has none, what its sender did say."""
    attributes = (message.get("attributes") or {}).items()
    said = {name: value for name, value in attributes if not name.startswith(DEAD_LETTER_PREFIX)}
    return base64.b64decode(message.get("data") or "") or json.dumps({"attributes": said}, sort_keys=True).encode()


def _note_failure(topic: str, body: bytes, error: Exception) -> None:
    cause = describe_fault(error)
    log.error("failed: %s", cause, exc_info=not isinstance(error, WaterfuseError), extra={"event": "failed"})
    with suppress(Exception):  # the index may be the very thing that is failing
        failure = ParkedMessage.of(topic, body, cause, utc_now())
        Tables(_deployment().stores.index).failures.put(failure.replace(expires=utc_now() + FAILURES_KEPT))


def _apply_settings(deployment: Deployment) -> None:
    from waterfuse.runtime.cloud.deployed_settings import apply_settings  # only `tick` pays for these imports

    try:
        apply_settings(deployment)
    except (InputError, SettingsError) as error:
        # Monitoring goes on under the settings that were last good.
        log.error("the new settings were not applied: %s", error, extra={"event": "bad_settings"})


def prepare() -> None:
    """Set a function's process up for its first event."""
    # Loading the clients makes next to no garbage, yet by default sets off one collection after another.
    gc.set_threshold(50_000)
    log_as_json()
    tune_libraries(workers=1)


@cache
def _deployment() -> Deployment:
    prepare()
    return Deployment(os.environ["WATERFUSE_PROJECT"], os.environ["WATERFUSE_NAME"])
