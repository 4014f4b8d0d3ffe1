"""Noticing a feed that has gone quiet."""

from datetime import timedelta

from waterfuse.pipeline.context import Context

UNANSWERED_AFTER = timedelta(days=1)


def stalled_feeds(context: Context) -> list[str]:
    """A line for each collection that has stopped answering or long had nothing new, and each area that is held."""
    now = context.now()
    lines = [
        f"{area}: nothing is mapped until it is on its new grid. If no `waterfuse reprocess` is at work, run it again."
        for area in context.moving
    ]
    feeds = {feed.source: feed for feed in context.settings.feeds}
    for record in context.tables.feeds.scan():
        if (feed := feeds.get(record.source)) and record.collection in (feed.collections or [None]):
            name = f"{record.source} {record.collection or 'search'} over {record.area}"
            if now - record.polled > UNANSWERED_AFTER:
                lines.append(f"{name}: no poll has succeeded since {record.polled:%Y-%m-%d %H:%M} UTC.")
            elif now - record.grew > timedelta(feed.stall_days):
                lines.append(f"{name}: no new scene since {record.grew:%Y-%m-%d}.")
    return sorted(lines)
