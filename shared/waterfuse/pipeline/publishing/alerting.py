"""Keeping each zone's episodes in step with its series, and issuing the alerts that this calls for.

An alert is decided in the same write that records it as told, and stays in that record until it has been issued. So
two workers cannot both decide one, and a worker that dies loses none.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, cached_property
from typing import Literal

import shapely
from pyproj import Geod
from shapely.geometry.base import BaseGeometry

from waterfuse.alerts import documents, ledger
from waterfuse.alerts.alert import Alert, Author, Told
from waterfuse.alerts.episodes import Episode
from waterfuse.alerts.ledger import News, Status
from waterfuse.alerts.settings import Rule
from waterfuse.errors import ConflictError
from waterfuse.geo.area import Area
from waterfuse.geo.zones import Zone, same_name, zones_in
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.messages import Message
from waterfuse.pipeline.publishing.outbox import Outbox
from waterfuse.pipeline.publishing.sums import runs_of
from waterfuse.products.layout import days_of
from waterfuse.products.series import Row, Series
from waterfuse.records.table import Record, Table
from waterfuse.values import digest

# Of a zone and rule. Older episodes stay published, but no map can change them any more.
MOST_EPISODES = 100

RowsByZone = Mapping[str, Mapping[date, Row]]


class AlertIssued(Alert, Message):
    """For other programs: an alert. A repeat has the same `id`. One that is not to `notify` is history."""

    topic = "alerts"


class Ledger(Record):
    """The episodes of a zone and rule in order, and the alerts that are decided but may not have been issued."""

    area: str
    zone: str
    rule: str
    kind: Literal["flood", "rise", "low"]
    bounds: tuple[float, float, float, float]
    told: tuple[Told, ...] = ()
    pending: tuple[Alert, ...] = ()
    episodes_ever: int = 0
    settled_until: date | None = None
    regridded: date | None = None
    """See `ledger.Days`."""

    @property
    def place(self) -> tuple[str, str]:
        """By area."""
        return self.area, digest(self.zone, self.rule, self.kind)


def ledgers(context: Context) -> Table[Ledger]:
    """The table of ledgers. A zone has one for a rule from its first episode on."""
    return Table(context.stores.index, "episodes", Ledger)


def idle_rules(context: Context) -> list[str]:
    """A warning for each rule that can never fire: a misspelt zone, or a wrong unit, would mean silence in a flood."""
    zones = [zone for area in context.areas for zone in _zones(area, context)]
    warnings = []
    for rule in context.settings.alerts.rules if zones else ():
        warnings += [
            f"alert rule {rule.id!r} names the zone {name!r}, which is in no area."
            for name in rule.zone_names
            if not any(same_name(name, zone.name) for zone in zones)
        ]
        watched = [(area, zone) for area in context.areas for zone in _zones(area, context) if rule.watches(zone.name)]
        if rule.counts_people:
            warnings += _short_of_people(rule, watched, context)
        elif watched and not any(_within_reach(rule, zone) for _, zone in watched):
            warnings.append(
                f"alert rule {rule.id!r} needs more water than any of its zones can hold. Lower its levels."
            )
    return warnings


def _zones(area: Area, context: Context) -> list[Zone]:
    return zones_in(area, context.extras_of(area.id).zones)


def _within_reach(rule: Rule, zone: Zone) -> bool:
    zone_km2 = abs(Geod(ellps="WGS84").geometry_area_perimeter(shapely.orient_polygons(zone.outline))[0]) / 1e6
    km2_a_unit = {"km2": 1, "percent_of_zone": zone_km2 / 100, "percent_of_level": 0}[rule.unit]
    return rule.kind == "low" or max(min(rule.levels.values()) * km2_a_unit, rule.min_km2) <= zone_km2


def _short_of_people(rule: Rule, watched: Sequence[tuple[Area, Zone]], context: Context) -> list[str]:
    """Judged by each zone's row of the newest month, so a zone that has not been mapped draws no warning."""
    newest: dict[str, dict[str, Row]] = {}
    for area in {area.id: area for area, _ in watched}.values():
        series = Series(context.stores.products, area, ())
        newest[area.id] = {row.zone: row for month in series.months()[-1:] for row in series.read(month)}
    rows = [row for area, zone in watched if (row := newest[area.id].get(zone.name))]
    lacks = {
        "a population layer. Give `--population`": [row.zone for row in rows if not row.population_share],
        "the usual extent of water. Give `--occurrence`": [row.zone for row in rows if row.flood_km2 is None],
    }
    return [
        f"alert rule {rule.id!r} counts people, but {len(names)} zone(s), such as {names[0]!r}, lack {what} or "
        "`--reference public`."
        for what, names in lacks.items()
        if names
    ]


@dataclass(frozen=True)
class Review:
    """A look at an area's episodes about a month. `months` are those of the series, and `rows_of` reads one."""

    area: Area
    zones: Sequence[Zone]
    month: str
    months: Callable[[], Sequence[str]]
    rows_of: Callable[[str], RowsByZone]
    context: Context

    def decide(self) -> bool:
        """Record what the series now calls for. Returns whether anything was written."""
        table = ledgers(self.context)
        stored = {each.place: each for each in table.scan(self.area.id)}  # before the series, which may be newer
        changes = []
        for zone in self.zones:
            for rule in self.context.settings.alerts.rules:
                if rule.watches(zone.name):
                    empty = Ledger(
                        area=self.area.id, zone=zone.name, rule=rule.id, kind=rule.kind, bounds=zone.outline.bounds
                    )
                    old = stored.pop(empty.place, None)
                    if (new := self._judged(old or empty, zone, rule)) != (old or empty):
                        changes.append((old, new))
        changes += [(old, self._dropped(old)) for old in stored.values() if old.told and not old.told[-1].episode.end]
        for old, new in changes:
            table.update(new.place, _swap(old, new))
        return bool(changes)

    @cached_property
    def _since(self) -> date:
        return self.area.day_of(self.context.now()) - timedelta(self.context.settings.alerts.max_age_days)

    @cached_property
    def _span(self) -> tuple[date, date]:
        """With the months on either side, which may be measured and not yet summarised: a flood can span them."""
        days = days_of(self.month)
        return (days[0] - timedelta(1)).replace(day=1), days[-1]

    @cached_property
    def _months(self) -> set[str]:
        first, last = self._span
        return {*self.months(), str(first)[:7], self.month, str(last + timedelta(1))[:7]}

    @cached_property
    def _undone(self) -> Callable[[str], set[str]]:
        """Reads each month once."""
        return cache(lambda month: {run.period for run in runs_of(self.area.id, month, self.context) if run.undone})

    def _is_undone(self, day: date) -> bool:
        return str(day) in self._undone(str(day)[:7])

    def _judged(self, book: Ledger, zone: Zone, rule: Rule) -> Ledger:
        first, last = self._span
        if book.settled_until:
            first = max(first, book.settled_until + timedelta(1))
        episodes = [each.episode for each in book.told]
        findings = [each for episode in episodes for each in (*episode.steps, episode.latest, episode.end) if each]
        months = sorted(self._months.union(str(each.day)[:7] for each in findings))
        days = ledger.Days(
            months, lambda month: self.rows_of(month).get(zone.name, {}), self._is_undone, book.regridded or date.min
        )
        found, replaced = ledger.rejudge(rule, days, episodes, first, last)
        if not found and not replaced:
            return book
        author = self._author(book, self.area.part_of(zone.outline))
        book, told = self._retold(book, book.told[replaced.start : replaced.stop], found, author)
        everything = (*book.told[: replaced.start], *told, *book.told[replaced.stop :])
        if len(everything) > MOST_EPISODES and (end := everything[-MOST_EPISODES - 1].episode.end):
            book = book.replace(settled_until=end.day)
        return book.replace(told=everything[-MOST_EPISODES:], bounds=zone.outline.bounds)

    def _retold(
        self, book: Ledger, before: Sequence[Told], found: Sequence[Episode], author: Author
    ) -> tuple[Ledger, list[Told]]:
        pairs = ledger.pair([each.episode for each in before], found)
        alerts, after, ever = [], [], book.episodes_ever
        for number, told in enumerate(before):
            is_cancelled = told.episode.end and told.episode.end.lost
            if number not in pairs.values() and not is_cancelled:
                merged = any(ledger.overlap(told.episode, each) for each in found)
                why = "it is part of a longer episode" if merged else "the maps or the rule no longer bear it out"
                alerts.append(self._cancellation(told, author, why, may_notify=not merged))
        for number, episode in enumerate(found):
            known = before[pairs[number]] if number in pairs else None
            if known is None:
                ever += 1
            told = known or Told(
                id=f"{episode.began}-{digest(self.area.outline_wkt, book.place, ever)}", episode=episode
            )
            was = known.episode if known else None
            if was and ledger.is_forgotten(was, episode, self._since):
                told = told.replace(heard=False)
            items, episode = ledger.news(was, episode, told.heard, self._since, self._is_undone)
            told = told.replace(episode=episode)
            for news in items:
                alert, told = author.write(news, told)
                alerts.append(alert)
            after.append(told)
        return book.replace(pending=(*book.pending, *alerts), episodes_ever=ever), after

    def _dropped(self, book: Ledger) -> Ledger:
        """Nothing could ever end the open episode of a zone or rule that has left the settings."""
        author = self._author(book, shapely.box(*book.bounds))
        alert = self._cancellation(book.told[-1], author, "the zone or the rule is no longer watched", may_notify=True)
        return book.replace(told=book.told[:-1], pending=(*book.pending, alert))

    def _cancellation(self, told: Told, author: Author, why: str, may_notify: bool) -> Alert:
        notify = may_notify and told.heard and ledger.is_current(told.episode, self._since)
        return author.write(News(Status.CANCELLED, told.episode.peak, notify), told, why)[0]

    def _author(self, book: Ledger, shape: BaseGeometry) -> Author:
        settings = self.context.settings
        return Author(
            self.area, book.zone, shape, book.rule, book.kind, settings.alerts, settings.public_url, self.context.now()
        )


def _swap(old: Ledger | None, new: Ledger) -> Callable[[Ledger | None], Ledger]:
    def change(stored: Ledger | None) -> Ledger:
        if stored != old:
            raise ConflictError(f"the episodes of {new.zone} were changed by another worker.")
        return new

    return change


def issue(area: Area, context: Context) -> None:
    """Store, announce and post the alerts that have been decided, whoever decided them."""
    table = ledgers(context)
    books = [book for book in table.scan(area.id) if book.pending]
    alerts = [alert for book in books for alert in book.pending]
    documents.publish(context.stores.products, area, alerts, context.settings.public_url)
    context.send(AlertIssued(**dict(alert)) for alert in alerts)
    Outbox(context).post_alerts(alerts)
    issued = {alert.id for alert in alerts}

    def cleared(book: Ledger | None) -> Ledger | None:
        return book.replace(pending=tuple(each for each in book.pending if each.id not in issued)) if book else None

    for book in books:
        table.update(book.place, cleared)
