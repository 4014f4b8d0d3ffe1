"""Summarise: from the measurements of a month to the area's series, and from those to its alerts."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date
from functools import cache

from waterfuse.geo.zones import zones_in
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.messages import PageRequested, SummariseRequested
from waterfuse.pipeline.publishing.alerting import Review, RowsByZone, issue
from waterfuse.pipeline.publishing.sums import rows_of
from waterfuse.products.layout import is_day
from waterfuse.products.series import Row, Series


def summarise(request: SummariseRequested, context: Context) -> None:
    """Bring the series and the alerts up to date for a month."""
    area = context.area(request.area)
    zones = zones_in(area, context.extras_of(area.id).zones)
    series = Series(context.stores.products, area, zones)
    series.write_month(request.month, lambda: rows_of(area, zones, request.month, context))
    # Whoever changed an episode looks again, for the reason that `products.refresh` gives.
    while Review(area, zones, request.month, series.months, _reader(series, context), context).decide():
        pass
    issue(area, context)
    context.send([PageRequested(area=area.id, month=request.month)])


def _reader(series: Series, context: Context) -> Callable[[str], RowsByZone]:
    """Reads each month once: from the series or, if it is not there yet, from the measurements."""

    @cache
    def by_zone(month: str) -> RowsByZone:
        days: dict[str, dict[date, Row]] = defaultdict(dict)
        rows = series.read(month, undecided_too=True) or rows_of(series.area, series.zones, month, context)
        for row in rows or ():
            if is_day(row.period):
                days[row.zone][date.fromisoformat(row.period)] = row
        return days

    return by_zone
