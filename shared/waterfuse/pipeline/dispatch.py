"""Handing a message to its handler, and what becomes of one that cannot be handled."""

import logging
from contextvars import ContextVar
from datetime import datetime
from typing import Any

from pydantic import ValidationError

from waterfuse import limits
from waterfuse.errors import ConflictError, InputError, WaterfuseError
from waterfuse.pipeline import messages
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.intake.refusals import refuse
from waterfuse.pipeline.routes import ROUTES
from waterfuse.records.tables import ParkedMessage, Tables
from waterfuse.scenes.scene import Rejection
from waterfuse.values import digest, explain

log = logging.getLogger(__name__)

# Losing a race means that another worker got on, so it is worth starting again at once, a few times.
RACES_RUN = 4


LOG_FIELDS: ContextVar[dict[str, Any] | None] = ContextVar("log_fields", default=None)


def dispatch(topic: str, body: bytes, context: Context, published: datetime | None = None) -> None:
    """Handle a message. If this returns, the message is done with; if it raises, the message must come again."""
    route = ROUTES[topic]
    try:
        message = _parse(route.kind, body, context)
    except (ValidationError, InputError, UnicodeDecodeError) as error:
        why = explain(error) if isinstance(error, ValidationError) else str(error)
        start = body[:200].decode(errors="replace")
        cause = f"A message on {topic} is not valid: {why[:1000].rstrip('.')}. It begins {start!r}."
        refuse(Rejection(origin=digest(body), cause=cause), f"topic {topic}", context)
        return
    if isinstance(message, messages.AreaMessage) and message.area in context.moving:
        return  # all of the area is asked for again when it has its new grid
    if isinstance(message, messages.SceneArrived) and message.sent is None:
        message = message.replace(sent=published)
    LOG_FIELDS.set((LOG_FIELDS.get() or {}) | _log_fields(message, context))
    for race in range(1, RACES_RUN + 1):
        try:
            route.handler(message, context)
        except ConflictError as error:
            log.info("lost a race: %s", error, extra={"event": "conflict"})
            if race == RACES_RUN:
                raise
        else:
            return


def _parse(kind: type[messages.Message], body: bytes, context: Context) -> messages.Message:
    limits.within(len(body), limits.MESSAGE_BYTES, "its size", "bytes", "Send a URL in place of a large Item.")
    message = kind.model_validate(limits.parse_json(body.decode(), "its body"))
    if isinstance(message, messages.TileMessage) and message.area not in context.moving:
        context.tile(message)
    elif isinstance(message, messages.AreaMessage):
        context.area(message.area)
    return message


def _log_fields(message: messages.Message, context: Context) -> dict[str, Any]:
    fields = {
        name: value for name in ("area", "tile", "day", "month", "period") if (value := getattr(message, name, None))
    }
    if scene := getattr(message, "scene", None):
        fields["scene"] = scene.id
    if isinstance(message, messages.ScoreRequested):
        fields["day"] = context.area(message.area).day_of(message.scene.time)
    return fields


def park(topic: str, body: bytes, cause: str, context: Context) -> None:
    """Keep a message that ran out of attempts where `status` shows it and `replay` resumes it."""
    keep_parked(ParkedMessage.of(topic, body, cause, context.now()), context.tables)


def keep_parked(parked: ParkedMessage, tables: Tables) -> None:
    """The one way to park, so that an operator always hears of it."""
    tables.parked.put(parked)
    log.error("parked: %s", parked.cause, extra={"event": "parked"})  # terraform/monitoring.tf alerts on this


def describe_fault(error: BaseException) -> str:
    """An exception in a line that an operator can act on."""
    return str(error) if isinstance(error, WaterfuseError) else f"{type(error).__name__}: {error}"
