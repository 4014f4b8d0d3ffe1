"""Taking scenes out of the maps, and bringing them back."""

from collections.abc import Sequence
from datetime import date
from difflib import get_close_matches
from pathlib import PurePosixPath

from waterfuse.errors import InputError
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping.observations import days_near
from waterfuse.pipeline.messages import SettleRequested
from waterfuse.products.layout import Slot
from waterfuse.records.tables import Outcome, Ruling, SceneRecord, Trace


def scenes_named(names: Sequence[str], day: date | None, context: Context) -> list[SceneRecord]:
    """The scenes with some ids or file names, of a day if one is given. Raises InputError if a name finds none."""
    if not names and day is None:
        raise InputError("name a scene, or give --day. A map's Item and `waterfuse explain` list its scenes.")
    known = [each for each in context.tables.scenes.scan() if each.outcome not in {Outcome.OUTSIDE, Outcome.REPLACED}]
    of_day = [each for each in known if day is None or day in _days_of(each, context)]
    for name in names:
        if not any(name in _names_of(each) for each in of_day):
            near = get_close_matches(name, {each.scene.id for each in of_day}, n=3)
            hint = f" Did you mean {' or '.join(near)}?" if near else " A map's Item lists its scenes."
            raise InputError(f"there is no scene {name!r}{f' on {day}' if day else ''}, so nothing was changed.{hint}")
    if day and not of_day:
        days = {each for record in known for each in _days_of(record, context)}
        nearest = f" The nearest day with one is {min(days, key=lambda each: (abs(each - day), each))}." if days else ""
        raise InputError(f"no scene was taken on {day}, by local solar time.{nearest}")
    found = (each for each in of_day if not names or _names_of(each).intersection(names))
    return sorted(found, key=lambda each: (each.scene.time.isoformat(), each.scene.id))


def rule(scenes: Sequence[SceneRecord], withdrawn: bool, context: Context) -> None:
    """Ask for scenes to be taken out or brought back. Each request holds all that is to be done for its scene."""
    ruling = Ruling(withdrawn=withdrawn, at=context.now())
    context.send(SettleRequested(scene_key=each.scene.key, ruling=ruling) for each in scenes)


def days_drawing_on(record: SceneRecord, context: Context) -> list[date]:
    """The days whose published maps have a scene among their inputs."""
    days: set[date] = set()
    for tile in Trace.of(record.scene).tiles(context.areas):
        for day in set(days_near(tile.area.day_of(record.scene.time), tile, context)) - days:
            published = context.maps.read(Slot(tile.area.id, str(day), tile.id))
            if published and any(each.key == record.scene.key for each in published.provenance.inputs):
                days.add(day)
    return sorted(days)


def _days_of(record: SceneRecord, context: Context) -> set[date]:
    areas = [tile.area for tile in Trace.of(record.scene).tiles(context.areas)] or context.areas
    return {area.day_of(record.scene.time) for area in areas}


def _names_of(record: SceneRecord) -> set[str]:
    href = record.scene.bands[record.scene.sensor.bands[0]].href
    return {record.scene.id, record.scene.key, href, PurePosixPath(href).name}
