"""The scenes that a day's map should be made from, and whether the published one was."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

from waterfuse.geo.area import Tile
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping import layers
from waterfuse.pipeline.mapping.observations import Candidate, entry_of, in_reach, newest_first, observed_between
from waterfuse.pipeline.mapping.salvage import giving_pixels
from waterfuse.products.items import Provenance, SceneInput
from waterfuse.products.maps import PublishedMap
from waterfuse.records.tables import Observation, Outcome
from waterfuse.scenes.scene import Sensor, parse_time

MOST_RESTORED_AT_ONCE = 4  # which fit in a function's time


@dataclass(frozen=True)
class Inputs:
    """What the index holds for a tile and day."""

    chosen: Sequence[Candidate]
    """By the method. A lost scene is among them only if the published map holds something of it."""
    voided: Sequence[SceneInput]
    """The inputs of the published map that no longer count."""

    @classmethod
    def read(cls, tile: Tile, day: date, published: PublishedMap | None, context: Context) -> Self:
        """`published` must have been read first."""
        before, after = context.method.reach_days
        first, last = day - timedelta(before), day + timedelta(after)
        indexed = observed_between(tile, first, last, context)
        held = [each for each in published.provenance.inputs if first <= each.day <= last] if published else []
        indexed = newest_first([*indexed, *_unindexed(held, indexed, tile, context)], tile.area)
        void = {(each.scene_key, each.day) for each in indexed if each.void}
        voided = [each for each in held if (each.key, each.day) in void]
        if published and not context.scores_as(published.provenance.scoring) and any(each.lost for each in indexed):
            held = giving_pixels(held, published)  # history that was scored otherwise is of no use
        keys = {each.key for each in held}
        candidates = in_reach((each for each in indexed if not each.lost or each.scene_key in keys), day, context)
        has_map = any(each.age_days == 0 and not each.observation.history_only for each in candidates)
        return cls(context.method.select(candidates) if has_map else [], voided)

    @property
    def identity(self) -> set[tuple[str, str, bool]]:
        """Equal for two readings that call for the same map."""
        return {(each.observation.scene_key, each.observation.revision, each.observation.lost) for each in self.chosen}

    @property
    def lost(self) -> list[Candidate]:
        """Those chosen that can no longer be read."""
        return [each for each in self.chosen if each.observation.lost]

    def next_to_restore(self, tile: Tile, context: Context) -> tuple[Observation, ...]:
        """Some of those chosen that have no layers. The day's own go first and alone: earlier days are doing theirs."""
        wanted = [
            each
            for each in self.chosen
            if not (each.observation.lost or layers.is_ready(each.observation, tile, context))
        ]
        wanted = [each for each in wanted if each.age_days == 0] or wanted
        return tuple(each.observation for each in wanted[:MOST_RESTORED_AT_ONCE])

    def made(self, provenance: Provenance) -> bool:
        """Whether a map has exactly these inputs, as far as they can be had."""
        chosen = {(key, revision) for key, revision, _ in self.identity}
        lost = {each.observation.scene_key for each in self.lost}
        return chosen == {(each.key, each.revision) for each in provenance.inputs} and all(
            each.key in lost for each in provenance.inputs if each.expired
        )


def _unindexed(
    held: Sequence[SceneInput], indexed: Sequence[Observation], tile: Tile, context: Context
) -> Iterator[Observation]:
    """Entries for the inputs that have none. The first release deleted those of SAR with their layers."""
    known = {(each.scene_key, each.day) for each in indexed}
    for each in (each for each in held if (each.key, each.day) not in known):
        record, sensor = context.tables.scenes.get("", each.key), Sensor(each.sensor)
        counts = record is None or record.counts_on(tile, each.day, sensor)
        if record and counts and record.outcome is Outcome.ACCEPTED:
            yield entry_of(record.scene, record.revision, record.sent, tile)
            continue
        yield Observation(
            area=tile.area.id,
            tile=tile.id,
            day=each.day,
            scene_key=each.key,
            scene_id=each.id,
            sensor=sensor,
            time=parse_time(each.time),
            acquisition=each.key,
            processed="",
            revision=each.revision,
            sent=context.now(),
            method="",
            layers="",
            reading=each.reading,
            void=not counts,
            lost=True,
        )
