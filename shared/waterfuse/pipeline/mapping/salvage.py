"""What a published map still tells of scenes that can no longer be read."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from waterfuse.pipeline.mapping.usual_water import without_flood
from waterfuse.products.items import SceneInput
from waterfuse.products.maps import PublishedMap
from waterfuse.scenes.scene import Sensor
from waterfuse.science.maps import NODATA, DailyMap, Source

KEPT_PIXELS = "some inputs had expired, so the pixels already published from them were kept"
KEPT_MAP = (
    "Maps were kept as they were, under the earlier settings, because a source file is gone. "
    "Put it back and run `waterfuse reprocess`."
)


def giving_pixels(inputs: Sequence[SceneInput], published: PublishedMap) -> list[SceneInput]:
    """Those of a map's inputs that are of its own day or decided some pixel, and so are not mere history."""
    source, age = published.layer("source"), published.layer("age")
    ages = {each: set(np.unique(age[source == each.value]).tolist()) | {0} for each in Source}
    return [each for each in inputs if _age(each, published) in ages[Sensor(each.sensor).source]]


def keep_pixels(
    daily: DailyMap, published: PublishedMap, lost: Sequence[SceneInput], voided: Sequence[SceneInput], oldest_days: int
) -> None:
    """Carry over what a map took from lost scenes, but for the pixels of void ones and of SAR that is now too old."""
    old = without_flood(published)
    source, age = old["source"], old["age"]
    if any(_age(each, published) == 0 and Sensor(each.sensor).source is Source.OPTICAL for each in voided):
        oldest_days = 0  # the cloud that was filled has gone with its scene
    dropped = (source == Source.SAR.value) & (age > oldest_days)
    for each in voided:
        dropped |= (source == Sensor(each.sensor).source.value) & (age == _age(each, published))
    sources = {Sensor(each.sensor).source for each in giving_pixels(lost, published)}
    daily.keep_from(
        DailyMap({key: np.where(dropped, np.uint8(NODATA), layer) for key, layer in old.items()}),
        set(Source) if Source.OPTICAL in sources else sources,  # nothing else says where its cloud was
        lost_history=any(str(each.day) < published.slot.period for each in lost),
    )
    daily.fallbacks.append(KEPT_PIXELS)


def _age(scene: SceneInput, published: PublishedMap) -> int:
    return abs((date.fromisoformat(published.slot.period) - scene.day).days)
