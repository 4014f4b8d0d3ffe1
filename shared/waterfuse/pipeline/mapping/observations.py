"""Queries on the SAR and optical indexes. They go by day of acquisition, and never rely on deletion."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from waterfuse.geo.area import Area, Tile
from waterfuse.pipeline.context import Context
from waterfuse.records.tables import Observation
from waterfuse.scenes.scene import Scene
from waterfuse.science.maps import Source


@dataclass(frozen=True)
class Candidate:
    """An observation, seen from the day being mapped."""

    observation: Observation
    age_days: int
    time: datetime

    @property
    def source(self) -> Source:
        """Radar or optical."""
        return self.observation.sensor.source

    @property
    def cloud_percent(self) -> float | None:
        """See `Dated`."""
        return self.observation.cloud_percent


def entry_of(scene: Scene, revision: str, sent: datetime, tile: Tile) -> Observation:
    """The entry of an inspected scene on a tile, with no layers."""
    return Observation(
        area=tile.area.id,
        tile=tile.id,
        day=tile.area.day_of(scene.time),
        scene_key=scene.key,
        scene_id=scene.id,
        sensor=scene.sensor,
        time=scene.time,
        acquisition=scene.acquisition or scene.key,
        processed=scene.processed,
        revision=revision,
        sent=sent,
        method="",
        layers="",
        warnings=scene.warnings,
        reading=scene.reading,
        history_only=scene.history_only,
        cloud_percent=scene.cloud_percent,
    )


def enter(new: Observation, context: Context) -> Observation:
    """Store an entry, unless there is a later one. Returns what is stored."""
    table = context.tables.observations[new.sensor.source]
    return table.update(new.place, lambda old: _merged(new, old) if old else new) or new


def _merged(new: Observation, old: Observation) -> Observation:
    """A scene that was ever asked for itself is never mere history."""
    later = old if old.sent > new.sent else new
    has_moved = (later.time, later.cloud_percent) != (old.time, old.cloud_percent)
    return later.replace(
        history_only=new.history_only and old.history_only,
        void=old.void,
        reranked=old.reranked or has_moved,
        followed=later.followed and not has_moved,
    )


def observed_between(tile: Tile, first: date, last: date, context: Context) -> list[Observation]:
    """The tile's entries of those days and the ones between, newest first, void or not."""
    partition, stop = f"{tile.area.id}/{tile.id}", str(last + timedelta(1))
    found = [each for table in context.tables.observations.values() for each in table.scan(partition, str(first), stop)]
    return newest_first(found, tile.area)


def in_reach(observations: Iterable[Observation], day: date, context: Context) -> list[Candidate]:
    """Those of some observations that the method may use for a day."""
    before, after = context.method.reach_days
    return [
        Candidate(each, age_days, context.area(each.area).moment_of(each.time))
        for each in observations
        if not each.void and -after <= (age_days := (day - each.day).days) <= before
    ]


def days_using(observation: Observation, tile: Tile, context: Context) -> list[date]:
    """The days whose maps depend on an observation that is in the index."""
    if observation.reranked:
        return days_near(observation.day, tile, context)
    before, after = context.method.reach_days
    first, last = observation.day - timedelta(after), observation.day + timedelta(before)
    near = observed_between(tile, first, last, context)
    days = {each.day for each in near if not (each.history_only or each.void)} - {observation.day}
    if days:  # which the newest scene, the usual one, is spared
        earlier = observed_between(tile, min(days) - timedelta(before), first - timedelta(1), context)
        near = [each for each in (*near, *earlier) if not each.lost]
    using = (
        day
        for day in days
        if any(
            each.observation.place == observation.place for each in context.method.select(in_reach(near, day, context))
        )
    )
    return sorted([observation.day, *using])


def days_near(day: date, tile: Tile, context: Context) -> list[date]:
    """The days that have a map, or should, and that could draw on a scene of some day."""
    before, after = context.method.reach_days
    first, last = day - timedelta(after), day + timedelta(before)
    months = context.tables.months.scan(f"{tile.area.id}/{tile.id}", str(first)[:7], str(last))
    mapped = {date.fromisoformat(each) for month in months for each in month.days}
    seen = {each.day for each in observed_between(tile, first, last, context) if not each.history_only}
    return sorted(each for each in {day, *mapped, *seen} if first <= each <= last)


def newest_first(observations: Iterable[Observation], area: Area) -> list[Observation]:
    """In an order that does not depend on that of their arrival."""

    def rank(each: Observation) -> tuple[date, datetime, str, str, str]:
        return each.day, area.moment_of(each.time), each.processed, each.scene_id, each.scene_key

    return sorted(observations, key=rank, reverse=True)
