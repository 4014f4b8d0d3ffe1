"""Finding the maps, or the series, that a person asks to export."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from waterfuse.backends.protocols import LAST_KEY
from waterfuse.errors import SettingsError
from waterfuse.geo.area import Area, Tile, slug
from waterfuse.geo.zones import Zone, zones_in
from waterfuse.pipeline.context import Context
from waterfuse.products.export.mosaic import Mosaic
from waterfuse.products.export.spans import SPAN_ASSETS, Span
from waterfuse.products.layout import Slot, days_of, is_day
from waterfuse.products.maps import PublishedMap
from waterfuse.products.series import Series

LATEST = "latest"
_DAY, _MONTH = "YYYY-MM-DD", "YYYY-MM"


@dataclass(frozen=True)
class When:
    """A day, a month or the ends of a span, as someone typed them. Each may be `latest`."""

    day: str | None = None
    month: str | None = None
    start: str | None = None
    end: str | None = None

    def __post_init__(self) -> None:
        if self.day and self.month:
            raise SettingsError("give --day or --month, not both.")
        if (self.day or self.month) and self.is_span:
            raise SettingsError("give --start and --end, or else --day or --month, not both.")

    @property
    def is_span(self) -> bool:
        """Whether either end was given."""
        return bool(self.start or self.end)


def select_mosaic(context: Context, area_name: str | None, when: When, key: str | None) -> Mosaic:
    """One layer of an area in a period. The area and the day need no naming where there is only one."""
    area = _area(context.areas, area_name)
    key = key or ("max_extent" if when.is_span else "water")
    if key in SPAN_ASSETS:
        span = select_span(context, area.name, when)
        mosaic = replace(Mosaic.of_span(span, key), warnings=_lacks(span, key))
    elif when.is_span:
        raise SettingsError(f"a span has no layer {key!r}. Choose --layer from: {', '.join(SPAN_ASSETS)}.")
    else:
        mosaic = _published(context, area, _period(when, area, context) or _only_day(area, context), key)
    return replace(mosaic, zones=zones_of(area, context))


def select_span(context: Context, area_name: str | None, when: When) -> Span:
    """The daily maps of a span, a month or a day. An end that is not given is that of the area's record."""
    area = _area(context.areas, area_name)
    if period := _period(when, area, context):
        start, end = days_of(period)[0], days_of(period)[-1]
    else:
        start = date.fromisoformat(_checked(when.start or _mapped(area, context)[0], "--start", _DAY, area, context))
        end = date.fromisoformat(_checked(when.end or LATEST, "--end", _DAY, area, context))
    if when.start and when.end and end < start:
        raise SettingsError(f"--end {end} is before --start {start}.")
    span = span_of(context, area, start, end)
    if not span.days:
        asked = f"of {period}" if period else f"from {when.start or 'its first day'} to {when.end or 'its last'}"
        nearest = _nearest(area, str(start if when.start else end), context)
        raise SettingsError(f"area {area.name!r} has no map {asked}. {nearest}")
    return span


def span_of(context: Context, area: Area, start: date, end: date) -> Span:
    """The daily maps of an area from one day to another, both included. There may be none."""
    days = defaultdict(list)
    for record in context.tables.maps.scan(area.id, str(start), f"{end}/{LAST_KEY}"):
        if is_day(record.period):
            days[record.tile].append(record.period)
    return Span(area, start, end, dict(days), context.maps)


def select_daily(context: Context, tile: Tile, day: str) -> PublishedMap:
    """A tile's map of a day, which may be `latest`."""
    area = tile.area
    if day.lower() != LATEST:
        day = _checked(day, "--day", _DAY, area, context)
        if published := context.maps.read(Slot(area.id, day, tile.id)):
            return published
    days = [each.period for each in context.tables.maps.scan(area.id) if each.tile == tile.id and is_day(each.period)]
    if day.lower() == LATEST and days and (published := context.maps.read(Slot(area.id, days[-1], tile.id))):
        return published
    if not days or day.lower() == LATEST:
        raise SettingsError(f"area {area.name!r} has no daily map at that point yet. `waterfuse status` says why.")
    raise SettingsError(f"area {area.name!r} has no map of {day} at that point. {_nearest_of(days, day)}")


def _published(context: Context, area: Area, period: str, key: str) -> Mosaic:
    records = context.tables.maps.starting_with(area.id, f"{period}/")
    maps = {each.tile: found for each in records if (found := context.maps.read(each.slot))}
    if not maps:
        raise SettingsError(f"area {area.name!r} has no map of {period}. {_nearest(area, period, context)}")
    keys = sorted({each for published in maps.values() for each in published.layer_keys})
    if key not in keys:
        raise SettingsError(f"the map of {period} has no layer {key!r}. Choose --layer from: {', '.join(keys)}.")
    return Mosaic.of_maps(area, period, key, maps)


def _lacks(span: Span, key: str) -> list[str]:
    """A warning for each layer that `key` is made from and some maps lack. If all do, there is nothing to export."""
    needed = {"flood": ("their water is not counted", "Map them with --occurrence, or map earlier months.")}
    if key == "max_depth":
        needed["depth"] = "their flood has no depth", "Map them with --dem."
    maps = [(each.slot.period, each.layer_keys) for tile in span.days for each in span.maps(span.area.tile(tile))]
    warnings = []
    for layer, (effect, remedy) in needed.items():
        without = [day for day, keys in maps if layer not in keys]
        if len(without) == len(maps):
            raise SettingsError(f"no map from {span.start} to {span.end} has a {layer} layer. {remedy}")
        if days := sorted(set(without)):
            which = f"{len(days)} day(s) from {days[0]} to {days[-1]}"
            warnings.append(f"the maps of {which} have no {layer} layer, so {effect}. {remedy}")
    return warnings


def select_series(context: Context, area_name: str | None) -> Series:
    """The series of an area, which needs no naming where there is only one."""
    area = _area(context.areas, area_name)
    return Series(context.stores.products, area, zones_of(area, context))


def zones_of(area: Area, context: Context) -> list[Zone]:
    """The zones that have ground in an area."""
    return zones_in(area, context.extras_of(area.id).zones)


def _area(areas: Sequence[Area], name: str | None) -> Area:
    fitting = [area for area in areas if name is None or area.id == slug(name)]
    if len(fitting) == 1:
        return fitting[0]
    if not areas:
        raise SettingsError("there are no maps yet. `waterfuse status` says why.")
    cause = f"there is no area {name!r}" if name else "there are several areas"
    raise SettingsError(f"{cause}. Choose --area from: {', '.join(area.id for area in areas)}.")


def _period(when: When, area: Area, context: Context) -> str | None:
    if when.month:
        return _checked(when.month, "--month", _MONTH, area, context)
    return _checked(when.day, "--day", _DAY, area, context) if when.day else None


def _checked(period: str, option: str, form: str, area: Area, context: Context) -> str:
    if period.lower() == LATEST:
        return _mapped(area, context)[-1][: len(form)]
    try:
        if re.fullmatch(re.sub("[YMD]", "[0-9]", form), period) and days_of(period):
            return period
    except (ValueError, OverflowError):
        pass
    raise SettingsError(f"{option} {period!r} is not a date in the form {form}.")


def _periods(area: Area, context: Context, daily: bool) -> list[str]:
    return sorted({each.period for each in context.tables.maps.scan(area.id) if is_day(each.period) == daily})


def _mapped(area: Area, context: Context) -> list[str]:
    if days := _periods(area, context, daily=True):
        return days
    raise SettingsError(f"area {area.name!r} has no maps yet. `waterfuse status` says why.")


def _only_day(area: Area, context: Context) -> str:
    days = _mapped(area, context)
    if len(days) == 1:
        return days[0]
    raise SettingsError(
        f"area {area.name!r} has maps of {len(days)} days, from {days[0]} to {days[-1]}. Choose with --day or --month."
    )


def _nearest(area: Area, period: str, context: Context) -> str:
    return _nearest_of(_periods(area, context, is_day(period)), period)


def _nearest_of(periods: Sequence[str], period: str) -> str:
    wanted = days_of(period)[0]
    nearest = sorted(periods, key=lambda each: abs(days_of(each)[0] - wanted))[:3]
    return f"The nearest: {', '.join(sorted(nearest))}." if nearest else "It has none yet."
