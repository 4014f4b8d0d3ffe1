"""Fuse: from everything indexed about a tile and day to its published map."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta
from functools import partial

import numpy as np

from waterfuse.backends.protocols import Blobs
from waterfuse.errors import ConflictError
from waterfuse.geo.area import Area, Tile
from waterfuse.methods.base import Evidence, Pass
from waterfuse.methods.cautions import flag_blind_radar
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping.announce import Standing, announce
from waterfuse.pipeline.mapping.exposure import keep_exposure
from waterfuse.pipeline.mapping.observations import Candidate, in_reach, observed_between
from waterfuse.pipeline.mapping.reference import Holdings
from waterfuse.pipeline.mapping.usual_water import FLOOD_LAYERS, earlier_rollups, fingerprints, flood_layers
from waterfuse.pipeline.messages import FuseRequested
from waterfuse.products.doubts import explain_doubts
from waterfuse.products.items import Provenance, SceneInput
from waterfuse.products.layout import Slot
from waterfuse.products.maps import PublishedMap
from waterfuse.records.packing import unpack
from waterfuse.records.tables import Observation
from waterfuse.reference.place import Place
from waterfuse.scenes.providers import hls
from waterfuse.scenes.scene import Sensor
from waterfuse.science.arrays import ByteArray
from waterfuse.science.maps import DailyMap, Source
from waterfuse.science.views import View, newest_processing


def fuse(request: FuseRequested, context: Context) -> None:
    """Publish the map of one tile and day, unless the published one already has everything indexed for it."""
    tile, day = context.tile(request), request.day
    slot = Slot(request.area, str(day), request.tile)
    standing = Standing.read(slot, context)
    published = standing.published
    before, after = context.method.reach_days
    indexed = observed_between(tile, day - timedelta(before), day + timedelta(after), context)
    if published is None and not any(each.day == day and not each.history_only for each in indexed):
        return
    chosen = context.method.select(in_reach(indexed, day, context))
    reference = Holdings(tile, context)
    place = Place(tile, day.month, context.settings.ancillary, reference.layer, context.access, context.stores.work)
    is_current = published and _is_current(published.provenance, chosen, context)
    current = published if published and is_current and reference.made(published.provenance.reference) else None
    has_gaps = current.provenance.occurrence_gaps if current else place.has_gaps("occurrence")
    rollups = earlier_rollups(tile, day, has_gaps, context)
    history = fingerprints(rollups)
    if current and current.provenance.history == history:
        provenance = current.provenance
    else:
        if current:
            layers, provenance = _without_flood(current), current.provenance
        else:
            layers, provenance = _make(tile, indexed, chosen, published, place, context)
        layers |= flood_layers(layers["water"], place, rollups)
        provenance = provenance.replace(history=history, occurrence_gaps=has_gaps, exposure=keep_exposure(place))
        provenance = _with_place(provenance, place, reference)
        provenance = context.maps.publish(slot, tile, layers, provenance, published, after=standing.after)
    announce(slot, provenance, context)
    # A roll-up that ended, or a layer that came, before this map was recorded could not ask for it.
    if fingerprints(earlier_rollups(tile, day, has_gaps, context)) != history or reference.have_changed():
        context.send([request])


def _with_place(provenance: Provenance, place: Place, reference: Holdings) -> Provenance:
    """The record with the layers that a map drew on, and with what was wrong with them."""
    return provenance.replace(
        ancillary=provenance.ancillary | place.used,
        reference=provenance.reference | reference.marks(),
        credits=tuple(dict.fromkeys([*provenance.credits, *place.credits(), *reference.credits()])),
        fallbacks=tuple(dict.fromkeys([*provenance.fallbacks, *reference.fallbacks()])),
        warnings=tuple(dict.fromkeys([*provenance.warnings, *place.warnings(), *reference.warnings()])),
    )


def _without_flood(published: PublishedMap) -> dict[str, ByteArray]:
    return {key: published.layer(key) for key in published.layer_keys if key not in FLOOD_LAYERS}


def _is_current(provenance: Provenance, chosen: Sequence[Candidate], context: Context) -> bool:
    if provenance.settings != context.settings_fingerprint:
        return False
    used = {(each.key, each.revision) for each in provenance.inputs if not each.expired}
    unused = [
        each.observation for each in chosen if (each.observation.scene_key, each.observation.revision) not in used
    ]
    return not any(context.stores.work.exists(each.blob_name) for each in unused)


def _make(
    tile: Tile,
    indexed: Sequence[Observation],
    chosen: Sequence[Candidate],
    published: PublishedMap | None,
    place: Place,
    context: Context,
) -> tuple[dict[str, ByteArray], Provenance]:
    gone = {each.observation.scene_key for each in chosen if not context.stores.work.exists(each.observation.blob_name)}
    used = [each for each in chosen if each.observation.scene_key not in gone]
    passes = passes_of(used, context.stores.work, tile.area)
    evidence = Evidence(tile.shape, tile.area.resolution_m, tile.centre, passes, place.get, tile)
    daily = context.method.fuse(evidence)
    flag_blind_radar(daily, evidence)

    still_there = {each.scene_key for each in indexed} - gone
    expired = _keep_expired(daily, published, still_there) if published else []
    explain_doubts(daily, tile.inside_area(), (each.view() for each in passes if each.age_days == 0))
    observations = [each.observation for each in used]
    return daily.layers, Provenance(
        method=context.settings.method,
        settings=context.settings_fingerprint,
        inputs=(*map(_as_input, observations), *expired),
        checks={name: round(value, 4) for name, value in daily.checks.items()},
        thresholds={name: round(value, 4) for name, value in daily.thresholds.items()},
        fallbacks=tuple(daily.fallbacks),
        warnings=(*daily.warnings, *(f"{each.scene_id}: {text}" for each in observations for text in each.warnings)),
        pixels=_count(
            daily, tile, has_optical=any(each.source is Source.OPTICAL and not each.age_days for each in used)
        ),
    )


def passes_of(used: Sequence[Candidate], work: Blobs, area: Area) -> list[Pass]:
    """One pass for each acquisition, however many times it was processed. HLS is the last choice."""
    groups = defaultdict(list)
    originals = {
        (each.observation.sensor, each.age_days): each.observation.acquisition
        for each in used
        if not hls.is_copy(each.observation.acquisition)
    }
    for each in used:
        acquisition = each.observation.acquisition
        if hls.is_copy(acquisition):
            acquisition = originals.get((each.observation.sensor, each.age_days), acquisition)
        groups[acquisition, each.age_days].append(each.observation)

    def load(observation: Observation, margin_px: int) -> View:
        blob = work.read(observation.blob_name)
        if blob is None:
            raise ConflictError(f"{observation.blob_name} expired while its map was being made.")
        return unpack(blob.data, area.tile(observation.tile).widened(margin_px).grid)

    def view(group: list[Observation], margin_px: int = 0) -> View:
        best_first = sorted(group, key=lambda each: (not hls.is_copy(each.acquisition), each.processed), reverse=True)
        return newest_processing(load(each, margin_px) for each in best_first)

    return [
        Pass(group[0].sensor.source, group[0].sensor, age_days, area.moment_of(group[0].time), partial(view, group))
        for (_, age_days), group in groups.items()
    ]


def _keep_expired(daily: DailyMap, published: PublishedMap, still_there: set[str]) -> list[SceneInput]:
    """Carry over what the published map took from scenes that have since left the index, and name those scenes."""
    expired = [each.replace(expired=True) for each in published.provenance.inputs if each.key not in still_there]
    if expired:
        old = DailyMap(_without_flood(published))
        earlier = [each for each in expired if str(each.day) < published.slot.period]
        daily.keep_from(old, {Sensor(each.sensor).source for each in expired}, lost_history=bool(earlier))
        daily.fallbacks.append("some inputs had expired, so the pixels already published from them were kept")
    return expired


def _as_input(observation: Observation) -> SceneInput:
    return SceneInput(
        id=observation.scene_id,
        sensor=observation.sensor,
        time=observation.time.isoformat(),
        day=observation.day,
        key=observation.scene_key,
        revision=observation.revision,
        reading=observation.reading,
    )


def _count(daily: DailyMap, tile: Tile, has_optical: bool) -> dict[str, int]:
    optical, sar = (int(np.count_nonzero(daily.layers["source"] == source.value)) for source in Source)
    return {
        "water": int(np.count_nonzero(daily.layers["water"] == 1)),
        "optical": optical,
        "sar": sar,
        "filled": sar if has_optical else 0,
        "unknown": int(np.count_nonzero(tile.inside_area())) - optical - sar,
    }
