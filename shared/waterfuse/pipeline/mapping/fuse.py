"""Fuse: from everything indexed about a tile and day to its published map."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from waterfuse.backends.protocols import Blobs
from waterfuse.errors import ConflictError
from waterfuse.geo.area import Area, Tile
from waterfuse.methods.base import Evidence, Pass
from waterfuse.methods.cautions import flag_blind_radar
from waterfuse.pipeline.context import Context
from waterfuse.pipeline.mapping.announce import Standing, announce, retract
from waterfuse.pipeline.mapping.exposure import keep_exposure
from waterfuse.pipeline.mapping.inputs import Inputs
from waterfuse.pipeline.mapping.observations import Candidate
from waterfuse.pipeline.mapping.reference import Holdings
from waterfuse.pipeline.mapping.salvage import KEPT_MAP, keep_pixels
from waterfuse.pipeline.mapping.usual_water import earlier_rollups, fingerprints, flood_layers, without_flood
from waterfuse.pipeline.messages import FuseRequested, RestoreRequested
from waterfuse.products.doubts import explain_doubts
from waterfuse.products.items import Provenance, SceneInput
from waterfuse.products.layout import Slot
from waterfuse.products.maps import PublishedMap
from waterfuse.records.packing import unpack
from waterfuse.records.tables import Observation
from waterfuse.reference.place import Place
from waterfuse.scenes.providers import hls
from waterfuse.science.arrays import ByteArray
from waterfuse.science.maps import NODATA, Source
from waterfuse.science.views import View, newest_processing


def fuse(request: FuseRequested, context: Context) -> None:
    """Make the map of one tile and day what the index calls for: publish it, leave it, or take it away."""
    tile = context.tile(request)
    standing = Standing.read(Slot(request.area, str(request.day), request.tile), context)
    published = standing.sound if standing.sound and standing.sound.is_on(tile) else None
    if request.flood_only and published:
        _Fusion(request, standing, context).keep(published, published.provenance)
        return
    inputs = Inputs.read(tile, request.day, published, context)
    if inputs.chosen:
        has_changed = _Fusion(request, standing, context).bring_up(published, inputs)
    else:
        retract(standing, context)
        has_changed = standing.published is not None
    # A worker with later news may have found nothing to do, just before this one changed the map.
    if has_changed and Inputs.read(tile, request.day, published, context).identity != inputs.identity:
        context.send([request.replace(flood_only=None)])


class _Fusion:
    """One attempt at a map, with the reference layers as they stood when it began."""

    def __init__(self, request: FuseRequested, standing: Standing, context: Context) -> None:
        self._request, self._standing, self._context = request, standing, context
        self._tile = context.tile(request)
        self._reference = Holdings(self._tile, context)
        own, work = context.settings.ancillary, context.stores.work
        self._place = Place(self._tile, request.day.month, own, self._reference.layer, context.access, work)

    def bring_up(self, published: PublishedMap | None, inputs: Inputs) -> bool:
        """Returns whether the water was mapped anew."""
        request, context = self._request, self._context
        if published:
            made = published.provenance
            warnings = tuple(each for each in made.warnings if each != KEPT_MAP)
            same_settings = made.settings == context.settings_fingerprint
            if same_settings and inputs.made(made) and self._reference.made(made.reference):
                self.keep(published, made.replace(warnings=warnings))
                return False
            if inputs.lost and not inputs.voided and not context.scores_as(made.scoring):  # or it would mix methods
                self.keep(published, made.replace(warnings=(*warnings, KEPT_MAP)))
                return False
        if entries := inputs.next_to_restore(self._tile, context):
            context.send([RestoreRequested(area=request.area, tile=request.tile, day=request.day, entries=entries)])
            return False
        has_gaps = self._place.has_gaps("occurrence")
        rollups = earlier_rollups(self._tile, request.day, has_gaps, context)
        layers, provenance = _make(self._tile, inputs, published, self._place, context)
        self._follow(self._publish(layers, provenance.replace(occurrence_gaps=has_gaps), rollups))
        return True

    def keep(self, published: PublishedMap, provenance: Provenance) -> None:
        """Let a map's water stand. It is published again only if its flood or its record has changed."""
        rollups = earlier_rollups(self._tile, self._request.day, provenance.occurrence_gaps, self._context)
        if provenance != published.provenance or provenance.history != fingerprints(rollups):
            # Water that was not mapped with the present layers must not seem so.
            marks = None if self._reference.made(provenance.reference) else provenance.reference
            provenance = self._publish(without_flood(published), provenance, rollups, marks)
        self._follow(provenance)

    def _publish(
        self,
        layers: dict[str, ByteArray],
        provenance: Provenance,
        rollups: Sequence[PublishedMap],
        marks: dict[str, str] | None = None,
    ) -> Provenance:
        layers = layers | flood_layers(layers["water"], self._place, rollups)
        provenance = provenance.replace(history=fingerprints(rollups), exposure=keep_exposure(self._place))
        provenance = _with_place(provenance, self._place, self._reference)
        provenance = provenance if marks is None else provenance.replace(reference=marks)
        standing, maps = self._standing, self._context.maps
        return maps.publish(standing.slot, self._tile, layers, provenance, standing.published, after=standing.after)

    def _follow(self, provenance: Provenance) -> None:
        request, context = self._request, self._context
        announce(self._standing.slot, provenance, context)
        # A roll-up that ended, or a layer that came, before this map was recorded could not ask for it.
        rollups = earlier_rollups(self._tile, request.day, provenance.occurrence_gaps, context)
        if fingerprints(rollups) != provenance.history or self._reference.have_changed():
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


def _make(
    tile: Tile, inputs: Inputs, published: PublishedMap | None, place: Place, context: Context
) -> tuple[dict[str, ByteArray], Provenance]:
    used = [each for each in inputs.chosen if not each.observation.lost]
    passes = passes_of(used, context.stores.work, tile.area)
    evidence = Evidence(tile.shape, tile.area.resolution_m, tile.centre, passes, place.get, tile)
    daily = context.method.fuse(evidence)
    flag_blind_radar(daily, evidence)

    expired = [_as_input(each.observation).replace(expired=True) for each in inputs.lost]
    if published and expired:
        same_settings = published.provenance.settings == context.settings_fingerprint
        keep_pixels(daily, published, expired, inputs.voided, NODATA if same_settings else context.settings.window_days)
    explain_doubts(daily, tile.inside_area(), (each.view() for each in passes if each.age_days == 0))
    observations = [each.observation for each in used]
    return daily.layers, Provenance(
        method=context.settings.method,
        settings=context.settings_fingerprint,
        scoring=context.scoring_id,
        inputs=(*map(_as_input, observations), *expired),
        checks={name: round(value, 4) for name, value in daily.checks.items()},
        thresholds={name: round(value, 4) for name, value in daily.thresholds.items()},
        fallbacks=tuple(daily.fallbacks),
        warnings=(*daily.warnings, *(f"{each.scene_id}: {text}" for each in observations for text in each.warnings)),
        pixels=pixel_counts(
            daily.layers, tile, any(each.source is Source.OPTICAL and not each.age_days for each in inputs.chosen)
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


def pixel_counts(layers: Mapping[str, ByteArray], tile: Tile, has_optical: bool) -> dict[str, int]:
    """See `Provenance.pixels`."""
    optical, sar = (int(np.count_nonzero(layers["source"] == source.value)) for source in Source)
    return {
        "water": int(np.count_nonzero(layers["water"] == 1)),
        "optical": optical,
        "sar": sar,
        "filled": sar if has_optical else 0,
        "unknown": int(np.count_nonzero(tile.inside_area())) - optical - sar,
    }
